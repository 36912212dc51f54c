"""A command's checks as a JUnit XML report, which CI servers show test by test."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sonicflow_host.files import write_bytes


class Case(NamedTuple):
    name: str
    failed: bool
    problem: str  # what to say if it failed, or was skipped
    skipped: bool = False


def write_junit(path: Path, name: str, cases: Sequence[Case], facts: Mapping[str, object]) -> None:
    """`facts` become the suite's properties."""
    counts = {
        "tests": len(cases),
        "failures": sum(case.failed for case in cases),
        "errors": 0,
        "skipped": sum(case.skipped for case in cases),
    }
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", {key: str(n) for key, n in counts.items()}, name=name)
    properties = SubElement(suite, "properties")
    for key, value in facts.items():
        SubElement(properties, "property", name=key, value=_printable(value))
    for case in cases:
        element = SubElement(suite, "testcase", classname=name, name=case.name)
        if case.failed or case.skipped:
            kind = "failure" if case.failed else "skipped"
            SubElement(element, kind, message=_printable(case.problem))
    indent(root)
    write_bytes(path, tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")


def _printable(value: object) -> str:
    """XML has no way to write most control characters."""
    return "".join(c if c.isprintable() else " " for c in str(value))
