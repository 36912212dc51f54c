"""The pytest plugin. Every test run loads it, so it imports Sonicflow only when a test asks."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from sonicflow_host.testing.board import Board


@pytest.fixture
def sonicflow_board(request: pytest.FixtureRequest) -> Iterator[Callable[..., "Board"]]:
    """Makes virtual Sonicflow boards, and closes them after the test.

    Call it as sonicflow_board("site.toml", runtime="sim"). It takes the arguments of
    sonicflow_host.Board. A site file that is not in the working folder is looked for beside the
    test's own file.
    """
    from sonicflow_host.testing.board import Board

    def make(site: Any, runtime: str = "sim", **options: Any) -> Board:
        __tracebackhide__ = True
        if isinstance(site, str | os.PathLike) and not Path(site).exists():
            beside = request.path.parent / site
            site = beside if beside.exists() else site
        return stack.enter_context(Board(site, runtime, **options))

    with ExitStack() as stack:
        yield make
