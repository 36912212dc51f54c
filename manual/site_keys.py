"""The page of site keys. The sections' classes give each key's kind and default, and
site_keys.toml gives its meaning.
"""

import inspect
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator
from pydantic.fields import FieldInfo

from manual.parts import require_same, section, table, words
from sonicflow_host.site import fields, load, sections
from sonicflow_host.site.gas import GasSection
from sonicflow_host.site.meters import KINDS
from sonicflow_host.units import Kind

_ABOUT = """# Site keys

This page lists every key of [the site file](site-file.md). Write a value in quotes with its unit,
as in `throat = "1.0 mm"`. Any [unit](files.md#units) of the right kind will do. A key with nothing
under Default is optional, and its meaning says what happens without it.
"""
# By SI unit, the units in which values are shown, each with its size. The first that fits is used.
_SHOWN_UNITS = {
    "s": {"s": 1.0, "ms": 1e-3},
    "m": {"m": 1.0, "mm": 1e-3},
    "kg": {"kg": 1.0, "g": 1e-3},
    "m^3": {"L": 1e-3},
    "Pa": {"MPa": 1e6, "kPa": 1e3},
    "Hz": {"MHz": 1e6, "Hz": 1.0},
    "A": {"mA": 1e-3},
    "1": {"%": 1e-2},
}


def _parts(annotation: Any) -> Iterator[Any]:
    """An annotation, and all the types and constraints that are nested in it."""
    yield annotation
    is_field = isinstance(annotation, FieldInfo)
    for part in annotation.metadata if is_field else get_args(annotation):
        yield from _parts(part)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    for part in _parts(annotation):
        if not get_args(part) and isinstance(part, type) and issubclass(part, BaseModel):
            yield part
            for field in part.model_fields.values():
                yield from _models(field.annotation)


def fields_by_class() -> dict[str, dict[str, FieldInfo]]:
    """Each key that a site file may have, under the name of the class that first declares it."""
    optional = (*sections.HARDWARE, *sections.PARTS, *sections.HOST_ONLY)
    tops = (load._SiteSection, GasSection, *KINDS.values(), *map(sections.section_type, optional))
    found: dict[str, dict[str, FieldInfo]] = {}
    for model in (model for top in tops for model in _models(top)):
        for name in model.model_fields:
            *_, owner = (each for each in model.__mro__ if name in inspect.get_annotations(each))
            field = owner.model_fields[name]
            found.setdefault(owner.__name__, {}).setdefault(field.alias or name, field)
    return found


def _quantity(value: float, kind: Kind | None) -> str:
    if kind is None:
        return f"{value:.10g}"
    if kind.si_unit == "K" and value > 200:
        return f"{value - 273.15:g} degC"
    sizes = _SHOWN_UNITS.get(kind.si_unit, {kind.si_unit: 1.0})
    unit = next((unit for unit, size in sizes.items() if value >= size or not value), [*sizes][-1])
    return f"{value / sizes[unit]:g} {unit}"


def _written(value: Any, kind: Kind | None) -> str:
    """As a site file has it."""
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return f'"{_quantity(value, kind)}"' if kind else _quantity(value, None)
        case tuple():
            return f"[{', '.join(_written(each, kind) for each in value)}]"
    return f'"{value}"'


def _cells(field: FieldInfo, is_optional: bool) -> tuple[str, str]:
    """What the value is, and its default."""
    parts = [*_parts(field.annotation), *_parts(field)]
    given: dict[str, Any] = {}  # the arguments of `quantity` and `one_of`
    readers = [part.func for part in parts if isinstance(part, BeforeValidator)]
    for reader in filter(inspect.isfunction, readers):
        given |= inspect.getclosurevars(reader).nonlocals
    kind = given["kind"] if isinstance(given.get("kind"), Kind) else None
    literals = [each for part in parts if get_origin(part) is Literal for each in get_args(part)]
    if choices := given.get("choices", literals):
        value = ", ".join(f"`{choice}`" for choice in choices)
    elif any(_models(field.annotation)):
        value = "list" if any(get_origin(part) is tuple for part in parts) else "table"
    elif any(get_origin(part) is tuple for part in parts):
        value = f"list: {kind.name}" if kind else "list"
    elif kind:
        value = {"1": "share", "1/K": "share per K"}.get(kind.si_unit, kind.name)
    elif fields._pressure_difference_pa in readers:
        value = "pressure"
    elif readers and field.default is not None and not field.is_required():
        return "", ""  # it has a syntax of its own, so its meaning gives the default
    elif (float in parts and not readers) or int in parts:
        value = "number" if str not in parts and get_origin(field.annotation) is not dict else ""
    else:
        value = "`true`, `false`" if bool in parts else ""
    if field.is_required():
        return value, "" if is_optional else "required"
    default = field.get_default(call_default_factory=True)
    has_none = isinstance(default, BaseModel) or default in (None, "", (), {})
    return value, "" if has_none else f"`{_written(default, kind)}`"


def page() -> str:
    by_class, tables = fields_by_class(), words("site_keys.toml")["table"]
    require_same("site_keys.toml", by_class, [name for each in tables for name in each["classes"]])
    text = _ABOUT
    for each in tables:
        keys = {key: f for name in reversed(each["classes"]) for key, f in by_class[name].items()}
        require_same(f"site_keys.toml, under {each['heading']}", keys, each["keys"])
        rows = (
            (f"`{key}`", *_cells(keys[key], key in each.get("optional", ())), meaning)
            for key, meaning in each["keys"].items()
        )
        heads = ("Key", "Value", "Default", "Meaning")
        text += section(each["heading"], each.get("about", ""), table(heads, rows))
    return text
