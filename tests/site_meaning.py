"""What a site file means, as lines of `name = value` that a person can read.

Each old site file in tests/data/formats has such lines beside it. A default that changes shows
there, although the file itself is the same. After a deliberate change, run
`python -m tests.site_meaning`, read the diff, and tell users in CHANGELOG.md.
"""

import json
from collections.abc import Mapping

from pydantic import BaseModel

from sonicflow_host.bundle import board_settings
from sonicflow_host.site.load import load_site
from tests.reference import DATA

SITES = sorted((DATA / "formats").glob("site-1-*.toml"))


def meaning(path):
    """Every key of the file with its default, in SI, and every setting that a board gets."""
    site = load_site(path)
    found = {
        "site": {"name": site.name, "atmosphere": site.atmosphere_pa},
        "gas": site.gas,
        "table": site.gas and site.gas.recipe.inlet_range,
        "runs": site.runs,
        **site.sections,
    }
    if "channels" in site.sections:
        settings = board_settings(site)
        settings["parts"] = dict(settings["parts"])
        settings["parts"].get("modbus", {}).get("settings", {}).pop("tables", None)  # the map
        for run in settings["runs"]:  # its last digits follow the property libraries' versions
            run.get("variation", {}).get("settings", {}).pop("fresh", None)
        found["on the board"] = settings
    return dict(_flatten("", found))


def pinned(path):
    lines = path.with_suffix(".txt").read_text("utf-8").splitlines()
    return dict(line.split(" = ", 1) for line in lines)


def _flatten(name, value):
    """The names of Python modules and classes are private, so they are left out."""
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        value = {
            field.serialization_alias or key: getattr(value, key) for key, field in fields.items()
        }
    if isinstance(value, Mapping) and "factory" in value:
        value = value["settings"]
    if isinstance(value, list | tuple) and not _is_plain(value):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}".lstrip("."), item)
    else:
        yield name, _text(value)


def _is_plain(value):
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return not isinstance(value, BaseModel | Mapping)


def _text(value):
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return f"{value:.7g}"
    return json.dumps(value, ensure_ascii=False, default=lambda other: other.name)


if __name__ == "__main__":
    for each in SITES:
        text = "".join(f"{name} = {value}\n" for name, value in meaning(each).items())
        each.with_suffix(".txt").write_text(text, "utf-8")
