"""Repeats of one test, for any check of a meter against a reference."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

T = TypeVar("T")


def alike(tests: Iterable[T], size: Callable[[T], float], ratio: float) -> list[list[T]]:
    """Group the tests by rising size. In each group, all are within `ratio` of the smallest."""
    groups: list[list[T]] = []
    for test in sorted(tests, key=size):
        if not groups or size(test) > ratio * size(groups[-1][0]):
            groups.append([])
        groups[-1].append(test)
    return groups


def mean_and_range(values: Sequence[float]) -> tuple[float, float]:
    return sum(values) / len(values), max(values) - min(values)


def verdict_text(passed: bool | None) -> str:
    return "not judged" if passed is None else "pass" if passed else "FAIL"
