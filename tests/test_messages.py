"""What the host and the firmware say to people reads as plain text."""

import ast
import re

import pytest

from sonicflow import status
from sonicflow_host.wording import CAUSES, counted, status_with_cause
from tests.reference import ROOT

# Their text goes into the manual, which is Markdown.
WRITE_MARKDOWN = ("registers/map.py", "tables/ready.py", "board/modbus_manual.py")
FLAGS = {*status.FLAG_NAMES, *status.MORE_FLAG_NAMES}
COUNTED = (
    "alarms|boards|cells|cycles|decimals|files|fills|flows|gaps|nozzles|points|readings|records"
    "|rows|sales|sheets|stations|tickets"
)


def texts_of(node):
    """Each string but docstrings and random seeds. A value in it is {}, or {N} for a constant."""
    match node:
        case ast.Expr(value=ast.Constant()) | ast.Call(func=ast.Attribute(attr="Random")):
            return
        case ast.Constant(value=str(text)):
            yield node.lineno, text
        case ast.JoinedStr(values=parts):
            yield node.lineno, "".join(map(_part, parts))
        case _:
            for child in ast.iter_child_nodes(node):
                yield from texts_of(child)


def _part(part):
    if isinstance(part, ast.Constant):
        return part.value
    return "{N}" if ast.unparse(part.value).isupper() else "{}"


@pytest.fixture(scope="module")
def texts():
    return [
        (f"{path.relative_to(ROOT)}:{line}", text)
        for folder in ("host_tools", "firmware")
        for path in (ROOT / folder).rglob("*.py")
        if not path.as_posix().endswith(WRITE_MARKDOWN)
        for line, text in texts_of(ast.parse(path.read_bytes()))
    ]


def places(texts, pattern):
    return [place for place, text in texts if re.search(pattern, text)]


def test_messages_have_no_backticks_no_bare_plurals_and_no_flags_as_words(texts):
    """One test, so that the source is parsed once however the tests are shared out."""
    assert len(texts) > 5000
    assert places(texts, r"(?<!`)`(?!`)") == [], "use double quotes"
    assert places(texts, rf"\{{\}} (new |different )?({COUNTED})\b") == [], "use wording.counted"
    inner_names = "|".join(name for name in FLAGS if "_" in name)
    assert places(texts, rf"[a-z] ({inner_names})[ .,]") == [], "use wording.CAUSES, or quote it"


def test_every_flag_that_can_change_a_status_has_words():
    notes = {"cd_range_unstated", "back_pressure_declared", "choke_unverified", "subsonic"}
    assert set(CAUSES) == FLAGS - notes - {"small_drop", "p2_mismatch"}


def test_a_count_agrees_with_its_noun():
    assert [counted(n, "fill") for n in (0, 1, 2000)] == [
        "0 fills",
        "1 fill",
        "2,000 fills",
    ]


def test_a_status_that_is_not_ok_says_why():
    assert status_with_cause("fault", ["liquid_inlet"]) == (
        "fault (liquid_inlet), because the inlet holds liquid"
    )
    assert status_with_cause("ok", ["throat_supersaturated"]) == "ok (throat_supersaturated)"
    assert status_with_cause("idle", []) == "idle"


def test_size_says_in_words_what_limits_the_lowest_flow(sonicflow):
    duty = ("--gas", "air", "--flow", "50 g/s", "--p1", "1 MPa", "--p2", "1 bar")
    said = sonicflow("size", *duty).stdout
    assert "the back pressure is too high for the nozzle to choke" in said
    assert "back_pressure_high" not in said
