"""What the generated pages share."""

import tomllib
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def section(heading: str, *blocks: str) -> str:
    return "".join(f"\n{block.rstrip()}\n" for block in (f"## {heading}", *blocks) if block)


def words(file_name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / file_name).read_text("utf-8"))


def require_same(place: str, in_code: Collection[str], described: Collection[str]) -> None:
    """Stops a name from entering or leaving the code without the manual following it."""
    missing, extra = sorted({*in_code} - {*described}), sorted({*described} - {*in_code})
    if missing or extra:
        raise LookupError(f"manual/{place}: describe {missing}, and remove {extra}")
