"""From a site file's bytes to its tables, as any editor may have saved it."""

import io
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import unreadable
from sonicflow_host.readers.text import decode

MOST_BYTES = 250_000
DEEPEST = 16  # tables and lists within one another
_LONGEST_LINE = 10_000
# In these sections the user chooses the names, so the names keep their letter case.
_NAMED_BY_THE_USER = ("channels", "converters", "sensors")
_MOST_KEY_PARTS = 200
# What a word processor or a web page puts in place of a typed character.
_AS_TYPED = {
    **dict.fromkeys("\u201c\u201d\u201e\u00ab\u00bb", '"'),
    **dict.fromkeys("\u2018\u2019\u201a", "'"),
    **dict.fromkeys("\u2212\u2013", "-"),
}
_UNSEEN = "\u200b\ufeff\x1a"
_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
_ADVICE = (  # a pattern for the faulty line, and the advice to give if it matches
    (r"^\s*(;|//)", "A comment starts with #."),
    (r'"[^"]*\\', "Write a path with forward slashes, or put it in single quotes."),
    (r"=\s*$", "Give the value, or remove the line."),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "A number without quotes takes a decimal point, such as 0.75."),
    (r"=\s*[-+]?\.\d", "A number starts with a digit, such as 0.75."),
    (r"(?i)=\s*(true|false|yes|no)\s*(#|$)", "Write true or false, in lower case."),
    (r"^\s*\[[^=]*$", "A section's heading stands alone in square brackets, such as [meter]."),
    (r"^[^=]*$", 'Each line is a heading, a comment after #, or like throat = "1.0 mm".'),
    (r"", 'Text and values with units go in quotes, such as throat = "1.0 mm".'),
)


def read_document(path: Path, most_bytes: int = MOST_BYTES) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > most_bytes:
        raise _past_limit(path, f"the file has more than {most_bytes:,} bytes")
    text = unicodedata.normalize("NFC", decode(path, io.BytesIO(data)).read())
    if max(map(len, text.split("\n"))) > _LONGEST_LINE:
        raise _past_limit(path, f"a line has more than {_LONGEST_LINE:,} characters")
    # The parser's time grows with the square of a dotted key's length.
    code = (line.partition("#")[0] for line in text.split("\n"))
    if any(part.count(".") > _MOST_KEY_PARTS for line in code for part in line.split(",")):
        raise _too_deep(path)
    try:
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = "\n".join(map(_as_typed, text.split("\n")))
            document = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise _not_toml(path, text, str(error)) from None
    folded: dict[str, Any] = _with_lower_case_keys(path, document, ())
    return folded


def _as_typed(line: str) -> str:
    """Turn a word processor's quotes, dashes and spaces back into plain ones.

    Only characters next to TOML's punctuation change, so the text inside a string is kept. Site
    files of format 1 may have been pasted from a word processor, so this repair must stay.
    """
    if line.startswith("```"):
        return ""
    typed = [
        " " if character.isspace() or character in _UNSEEN else character for character in line
    ]
    shown = [i for i, character in enumerate(typed) if character != " "]
    result = list(line)
    for before, at, after in zip([-1, *shown], shown, [*shown[1:], len(line)], strict=False):
        opens = before < 0 or line[before] in "=[{,."
        closes = after == len(line) or line[after] in "=]},.#"
        if opens:
            result[before + 1 : at] = typed[before + 1 : at]
        if closes:
            result[at + 1 : after] = typed[at + 1 : after]
        if opens or closes:
            result[at] = _AS_TYPED.get(line[at], line[at])
    return "".join(result) if shown else ""


def _with_lower_case_keys(path: Path, value: Any, place: tuple[str, ...]) -> Any:
    if len(place) > DEEPEST:
        raise _too_deep(path)
    if isinstance(value, list):
        return [_with_lower_case_keys(path, item, (*place, "")) for item in value]
    if isinstance(value, int) and value.bit_length() > 63:
        raise _past_limit(path, f"{_dotted(place)} is a whole number of more than 64 bits")
    if not isinstance(value, dict):
        return value
    keeps_case = len(place) == 1 and place[0] in _NAMED_BY_THE_USER
    table = {}
    for key, item in value.items():
        name = key if keeps_case else key.lower()
        if name in table:
            raise SonicflowError(
                f"{path}: {_dotted((*place, name))} is given twice, in different letter case",
                "Keep one.",
            )
        table[name] = _with_lower_case_keys(path, item, (*place, name))
    return table


def _dotted(place: tuple[str, ...]) -> str:
    return ".".join(filter(None, place))


def _not_toml(path: Path, text: str, message: str) -> SonicflowError:
    place = _PLACE.search(message)
    lines = text.rstrip().split("\n")
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1].strip()
    cause = message[: place.start()] if place else "A number is too long"
    if re.search("overwrite|twice|Duplicate", cause):
        advice = "A key or a section may be given only once. Keep one."
    else:
        advice = next(advice for pattern, advice in _ADVICE if re.search(pattern, line))
    where = f"line {number}: {line[:80]}: " if place else ""
    return SonicflowError(
        f"{path}: {where}this is not valid TOML: {cause[0].lower()}{cause[1:]}", advice
    )


def _too_deep(path: Path) -> SonicflowError:
    return _past_limit(path, f"tables and lists are nested more than {DEEPEST} deep")


def _past_limit(path: Path, problem: str) -> SonicflowError:
    return SonicflowError(
        f"{path}: {problem}", "That is the limit for such a file. Check that this is the one."
    )
