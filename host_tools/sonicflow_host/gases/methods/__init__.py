"""The standards' own ways to C*, for those who must follow one to the letter."""

from collections.abc import Callable

from sonicflow_host.gases.methods import iso9300, ptc195
from sonicflow_host.gases.methods.method import Method
from sonicflow_host.gases.state import Composition

METHODS: dict[str, Callable[[str, Composition], Method]] = {
    "iso9300-b": iso9300.annex_b,
    "iso9300-c": iso9300.annex_c,
    "iso9300-d": iso9300.annex_d,
    **ptc195.METHODS,
}
"""Each takes a gas's name and composition, and raises ValueError if it does not cover that gas."""
