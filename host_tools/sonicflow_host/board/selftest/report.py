"""The whole self-test, and its report, which has all that a bug report needs."""

import json
import platform
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from sonicflow import __version__
from sonicflow.bundle import INDEX_FILE
from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.deploy.checks import BoardFacts, check_board
from sonicflow_host.board.deploy.fit import plan_bundle
from sonicflow_host.board.deploy.ports import find_port
from sonicflow_host.board.selftest import outputs
from sonicflow_host.board.selftest.judge import FAILED, NOTE, PASSED, Check, judge
from sonicflow_host.board.selftest.observe import Observations, observe
from sonicflow_host.bundle import board_bundle
from sonicflow_host.errors import SonicflowError
from sonicflow_host.files import read_bytes
from sonicflow_host.progress import progress
from sonicflow_host.site.hardware import input_plan
from sonicflow_host.site.site import Site

FORMAT = 1


def selftest(site: Site, named_port: str | None, moved: Sequence[str] = ()) -> dict[str, Any]:
    """`moved` names the outputs to move. The result's keys are those of `selftest --json`."""
    board_name = input_plan(site).board.name
    outputs.check_names(site, moved)
    port = find_port(named_port)
    with BoardConsole.open(port) as console:
        facts = BoardFacts(**console.request("capacity"))
        check_board(port, facts, board_name)
        with progress("Watching the board"):
            seen = observe(console, site)
        checks = judge(site, seen)
        if seen.timing:
            checks.insert(1, _site_file(site, facts, seen))
        if moved:
            if not seen.timing or checks[1].result != PASSED:
                raise SonicflowError(
                    f"{port}: the board does not run {site.path}, so its outputs may be elsewhere",
                    f'Run "sonicflow deploy {site.path}" first. No output was moved.',
                )
            outputs.refuse_valves_under_gas(site, seen, moved)
        if outputs.CURRENT in moved:
            checks.append(outputs.step_current(console))
    if switched := [name for name in moved if name != outputs.CURRENT]:
        checks += outputs.switch_on_in_turn(port, site, switched)
    return {
        "format": FORMAT,
        "passed": all(check.result != FAILED for check in checks),
        "failures": [check.name for check in checks if check.result == FAILED],
        "checks": list(map(asdict, checks)),
        "board": facts.description,
        "port": port,
        "time": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}",
        "host": [__version__, f"Python {platform.python_version()}", platform.platform()],
        "site_file": read_bytes(site.path).decode("utf-8", errors="replace"),
        "observations": {"capacity": asdict(facts), **asdict(seen)},
    }


def _site_file(site: Site, facts: BoardFacts, seen: Observations) -> Check:
    def is_running(files: dict[str, bytes]) -> bool:
        wanted = json.loads(files[INDEX_FILE])["hashes"]["settings"]
        return bool(wanted == seen.identity["hashes"]["settings"])

    # `deploy` may have lowered the numbers of records to suit this board's flash.
    if is_running(board_bundle(site)) or is_running(plan_bundle(site, facts).files):
        return Check("site file", PASSED, "the board runs these settings")
    advice = f'The other checks take this file\'s word. Run "sonicflow deploy {site.path}".'
    return Check("site file", NOTE, "the board runs other settings", advice)
