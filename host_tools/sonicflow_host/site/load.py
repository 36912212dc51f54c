"""Reads a site file and checks all of it."""

import os
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from sonicflow_host import volumes
from sonicflow_host.errors import SonicflowError, suggest
from sonicflow_host.readers.conventions import stated
from sonicflow_host.site import sections
from sonicflow_host.site.basis import FlowUnit, StatedBase, check_flow_unit, site_basis
from sonicflow_host.site.datasheets import with_sensors
from sonicflow_host.site.document import read_document
from sonicflow_host.site.fields import Pressure, Section
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.messages import site_error
from sonicflow_host.site.meters import KINDS
from sonicflow_host.site.meters.base import MeterSection
from sonicflow_host.site.site import Site

FORMAT = 1
_MOST_RUNS = 2
_OPTIONAL = (*sections.HARDWARE, *sections.PARTS, *sections.HOST_ONLY)
_TOP_KEYS = ("format", "site", "gas", "meter", "runs", *_OPTIONAL)


class _SiteSection(Section):
    name: Annotated[str, Field(max_length=60)] | None = None
    atmosphere_pa: Annotated[Pressure, Field(ge=30e3, le=150e3)] | None = Field(
        None, alias="atmosphere"
    )
    base: StatedBase | None = None
    flow_unit: FlowUnit | None = None


@cache
def _adapter(model: Any) -> TypeAdapter[Any]:
    """Cached, because building an adapter takes far longer than reading a section with it."""
    return TypeAdapter(model)


def load_site(path: str | os.PathLike[str], *, encoding: str | None = None) -> Site:
    """Read a site file. Raises SonicflowError, with the place, the cause and the fix."""
    with stated(encoding=encoding):
        return parse_site(read_document(Path(path)), Path(path))


def parse_site(document: dict[str, Any], path: Path) -> Site:
    _check_top_level(document, path)
    atmosphere_pa, basis = None, volumes.Basis()

    def read(label: str, model: Any, table: Any) -> Any:
        context = {"atmosphere_pa": atmosphere_pa, "folder": path.parent}
        try:
            # Use the site's own base, so that no command-line option changes what the file means.
            with volumes.using(basis):
                return _adapter(model).validate_python(table, context=context)
        except ValidationError as error:
            raise site_error(path, label, table, error) from None

    header = read("[site]", _SiteSection, document.get("site", {}))
    atmosphere_pa = header.atmosphere_pa
    gas = read("[gas]", GasSection, document["gas"]) if "gas" in document else None
    base = header.base
    if not base and isinstance(outputs := document.get("outputs"), dict) and "base" in outputs:
        base = read("[outputs] base", StatedBase, outputs["base"])
    basis = site_basis(base, header.flow_unit, gas.fluid if gas else None)
    runs = tuple(
        read(
            label, _meter_type(path, label, table), table | {"kind": table["kind"].strip().lower()}
        )
        for label, table in _run_tables(document, path).items()
    )
    if own_fluid := runs[0].own_fluid():
        basis = site_basis(base, header.flow_unit, lambda: own_fluid)
    check_flow_unit(path, basis)
    others = {
        name: read(f"[{name}]", sections.section_type(name), document[name])
        for name in _OPTIONAL
        if name in document
    }
    site = Site(path, header.name or path.stem, atmosphere_pa, gas, runs, others, basis)
    if len({run.name for run in runs}) < len(runs):
        raise site.error(
            "[[runs]]", "two runs have one name", 'Give each its own, such as name = "line 2".'
        )
    if any(run.needs_gas for run in runs):
        site.require_gas()
    if "dispenser" in others:
        site = others["dispenser"].with_valves_moved(site)
    site = with_sensors(site)
    for part in sections.parts(site).values():
        part.check(site)
    if "channels" in others:
        from sonicflow_host.site.hardware import check_hardware

        check_hardware(site)
    if "station" in others:
        others["station"].check(site)
    volumes.adopt(basis)
    return site


def _check_top_level(document: dict[str, Any], path: Path) -> None:
    if document.get("format", FORMAT) != FORMAT:
        raise SonicflowError(
            f"{path}: format = {document['format']!r}, and this release reads format {FORMAT}",
            "Install the release of Sonicflow that wrote the file, or a later one.",
        )
    for key, value in document.items():
        if key not in _TOP_KEYS and isinstance(value, dict | list):
            raise SonicflowError(f"{path}: unknown section [{key}]", suggest(key, _TOP_KEYS))
        if key not in _TOP_KEYS:
            raise SonicflowError(
                f'{path}: the key "{key}" stands before any section',
                "Move it below the heading of its section, such as [gas] or [meter].",
            )


def _run_tables(document: dict[str, Any], path: Path) -> dict[str, Any]:
    if ("meter" in document) == ("runs" in document):
        raise SonicflowError(
            f"{path}: a site needs either one [meter] section or a [[runs]] section for each run",
            '"sonicflow init" writes a site file to start from.',
        )
    if "meter" in document:
        return {"[meter]": document["meter"]}
    if not isinstance(document["runs"], list) or not 1 <= len(document["runs"]) <= _MOST_RUNS:
        raise SonicflowError(
            f"{path}: [[runs]]: a board has from 1 to {_MOST_RUNS} runs",
            "Start each one with the heading [[runs]], in double brackets.",
        )
    return {f"[[runs]] number {i + 1}": table for i, table in enumerate(document["runs"])}


def _meter_type(path: Path, label: str, table: Any) -> type[MeterSection]:
    if not isinstance(table, dict) or not isinstance(table.get("kind"), str):
        raise SonicflowError(f'{path}: {label}: the key "kind" is missing', suggest("", KINDS))
    kind = table["kind"].strip().lower()
    if kind not in KINDS:
        raise SonicflowError(
            f'{path}: {label} kind = "{kind}": unknown kind of meter', suggest(kind, KINDS)
        )
    return KINDS[kind]
