"""Turns pydantic's findings into an error in the site file's own terms."""

import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sonicflow_host.errors import SonicflowError

_MOST_FINDINGS = 5
_PAIR = "this has the wrong number of values. A range is two: [lowest, highest]."
_CAUSES = {
    "float_type": "this must be a plain number, with no quotes or unit.",
    "finite_number": "this must be a finite number.",
    "int_type": "this must be a whole number, with no quotes.",
    "int_parsing": "this must be a whole number, with no quotes.",
    "int_from_float": "this must be a whole number.",
    "string_type": "this must be text in quotes.",
    "bool_type": "this must be true or false, with no quotes.",
    "bool_parsing": "this must be true or false, with no quotes.",
    "tuple_type": "this must be a list in square brackets, such as [lowest, highest].",
    "list_type": "this must be a list in square brackets.",
    "dict_type": "this must be a table of keys and values.",
    "model_type": "this must be a table of keys and values.",
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


def site_error(path: Path, section: str, table: Any, error: ValidationError) -> SonicflowError:
    findings = error.errors(include_url=False)
    # A list whose only item is bad is also reported as too short.
    causes = [f for f in findings if f["type"] != "too_short"] or findings
    lines = [_describe(section, table, finding) for finding in causes[:_MOST_FINDINGS]]
    return SonicflowError(f"{path}: " + "\n  ".join(dict.fromkeys(lines)))


def _describe(section: str, table: Any, finding: ErrorDetails) -> str:
    place, value = "", table
    for step in finding["loc"]:
        # Skip the steps of pydantic's path that exist only in the model, and not in the file.
        if isinstance(value, dict) and step in value:
            place, value = f"{place}.{step}", value[step]
        elif isinstance(value, list) and isinstance(step, int) and step < len(value):
            place, value = f"{place}[{step + 1}]", value[step]
    where = f"{section} {place.lstrip('.')}".rstrip()
    if not isinstance(value, dict):
        where += f" = {json.dumps(value, default=str, ensure_ascii=False)[:80]}"
    return f"{where}: {_cause(finding)}"


def _cause(finding: ErrorDetails) -> str:
    context = finding.get("ctx", {})
    if finding["type"] == "missing":
        key = finding["loc"][-1]
        return _PAIR if isinstance(key, int) else f'the key "{key}" is missing. Add it.'
    if finding["type"] == "value_error":
        return str(context["error"])
    for bound, words in _BOUNDS.items():
        if bound in context:
            si = " in SI units" if isinstance(finding["input"], str) else ""
            return f"this must be {words} {context[bound]:g}{si}. Check the value."
    if finding["type"] == "too_long":
        return f"this has too many values. Give at most {context['max_length']}."
    return _CAUSES.get(finding["type"], f"{finding['msg'][0].lower()}{finding['msg'][1:]}.")
