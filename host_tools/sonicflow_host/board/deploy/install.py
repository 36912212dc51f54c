"""Installs a bundle (the firmware, settings and tables for one site) and reports the outcome.

A board has two slots for bundles. The new one goes into the spare slot, and the board's loader
tries it, going back to the old one if it fails to start.
"""

import json
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from sonicflow.bundle import INDEX_FILE
from sonicflow.start import PROVING_CYCLES
from sonicflow_host.board.console import BoardConsole, BoardRefusal, LinkError
from sonicflow_host.board.deploy import layout, needs
from sonicflow_host.board.deploy.checks import BoardFacts, check_board
from sonicflow_host.board.deploy.connection import Connection
from sonicflow_host.board.deploy.filesystem import BoardFilesystem
from sonicflow_host.board.deploy.fit import Plan, plan_bundle
from sonicflow_host.board.deploy.ports import find_port
from sonicflow_host.bundle import board_bundle
from sonicflow_host.errors import SonicflowError
from sonicflow_host.progress import notice, progress
from sonicflow_host.site.hardware import site_board, used_pins
from sonicflow_host.site.pins import pin_cautions
from sonicflow_host.site.records import RecordsSection
from sonicflow_host.site.site import Site
from sonicflow_host.wording import counted

_START_S = 90.0  # for a trial, a watchdog's wait, a rollback and the old bundle's start
_ROLLBACK = "rollback: "
_LOADER_MARK = b'"""Sonicflow'
_UNCHANGED = "The board starts again as it was."


@dataclass(frozen=True)
class Outcome:
    port: str
    board: str
    bundle_bytes: int
    hashes: dict[str, str]
    heap_free_bytes: int
    adjustments: dict[str, Any]  # the channels' zero and span adjustments, before any clearing
    adjustments_cleared: bool
    runs: list[dict[str, Any]]  # the first readings


def install(site: Site, named_port: str | None, *, clear_adjustments: bool = False) -> Outcome:
    """Raises SonicflowError, which says what state the board is in, unless the bundle now runs."""
    # Build it before stopping the meter, since the site may be bad or a table may take a minute.
    board_bundle(site, {})
    port = find_port(named_port)
    with Connection(port) as connection:
        listing = _check_while_metering(connection, site)
        connection.enter_repl()
        try:
            filesystem = BoardFilesystem(connection)
            facts = BoardFacts(**filesystem.call("capacity"))
            active = _active_slot(port, filesystem)
            slot = next(each for each in layout.SLOTS if each != active)
            try:
                check_board(port, facts, site_board(site).name)
                plan = _plan(connection, site, facts, slot)
                _check_no_record_is_lost(site, plan, listing)
            except SonicflowError as error:
                raise SonicflowError(str(error), "Nothing was written.") from None
            for remark in (*plan.remarks, *pin_cautions(site_board(site).profile, used_pins(site))):
                notice(remark)
            files = plan.files
            _fill_slot(filesystem, slot, active, files)
            _install_loader(filesystem)
        except SonicflowError as error:
            raise SonicflowError(str(error), _UNCHANGED) from None
        else:
            _switch(filesystem, slot, active)
        finally:
            connection.leave()
    hashes = json.loads(files[INDEX_FILE])["hashes"]
    with progress("Waiting for the board to start"):
        _await_trial(port, hashes)
    # The plan set aside only the new bundle's size for the spare slot, so an old bundle that is
    # larger must be deleted.
    oversized = facts.folder_bytes.get(active or "", 0) > needs.flash_bytes(
        files, facts.block_bytes
    )
    return _read_back(port, facts, files, clear_adjustments, discard_old_bundle=oversized)


def _check_while_metering(connection: Connection, site: Site) -> Mapping[str, Any] | None:
    """Refuse what a running board cannot take, without stopping it.

    Returns its list of records, if it keeps any. Only running firmware can give that.
    """
    try:
        status = connection.status(wait_s=3.0)
    except LinkError:
        return None  # the board runs some other program
    if not status or "failure" in status:
        return None
    listing = connection.request("list_records") if "records" in status["parts"] else None
    try:
        facts = BoardFacts(**connection.request("capacity"))
    except BoardRefusal:
        return listing  # the same checks follow once the board is stopped
    try:
        check_board(connection.name, facts, site_board(site).name)
        _check_no_record_is_lost(site, plan_bundle(site, facts), listing)
    except SonicflowError as error:
        raise SonicflowError(str(error), "Nothing was written, and the meter runs on.") from None
    return listing


def _check_no_record_is_lost(site: Site, plan: Plan, listing: Mapping[str, Any] | None) -> None:
    """A plan may keep fewer records than the site asks for, but not fewer than the board holds."""
    if plan.site == site or listing is None:
        return
    for kind, keep in plan.site.require(RecordsSection).keep:
        oldest, newest = listing["kinds"][kind][:2]
        if newest - oldest >= keep:
            raise SonicflowError(
                f"{site.path}: the flash has room for {counted(keep, 'record')} of "
                f"{kind} beside this "
                f"bundle and the next, and the board holds {newest - oldest + 1}",
                'On a Pico, run "sonicflow flash" first, which makes the bundles small.',
                "Or export the records, and write what may stay under [records] keep.",
            )


def _active_slot(port: str, filesystem: BoardFilesystem) -> str | None:
    try:
        state = json.loads(filesystem.call("read", layout.STATE_FILE, 1024))
        stated_format, active = state["format"], state.get("active")
    except (TypeError, ValueError, KeyError):
        return None  # the state file is missing or damaged, so the loader finds no bundle either
    if stated_format != layout.STATE_FORMAT:
        raise SonicflowError(
            f"{port}: {layout.STATE_FILE} has format {stated_format}, from a later Sonicflow",
            "Deploy with that release. Nothing was written.",
        )
    return active if active in layout.SLOTS else None


def _plan(connection: Connection, site: Site, facts: BoardFacts, slot: str) -> Plan:
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(plan_bundle, site, facts, slot)
        while wait([job], timeout=1.0).not_done:
            connection.run("")  # feed the watchdog, since planning can be slow
        return job.result()


def _fill_slot(
    filesystem: BoardFilesystem, slot: str, active: str | None, files: Mapping[str, bytes]
) -> None:
    # If the loader has yet to finish trying this slot, cancel that before deleting its files.
    filesystem.replace(layout.STATE_FILE, layout.state_file(active=active))
    filesystem.call("remove", slot)
    folders = {folder for name in files for folder in PurePosixPath(name).parents}
    for folder in sorted(folders):
        filesystem.call("make_folder", str(slot / folder))
    total_bytes, done_bytes = sum(map(len, files.values())), 0
    with progress(f"Copying {counted(len(files), 'file')}, {total_bytes // 1024} kB") as advance:

        def count(more_bytes: int) -> None:
            nonlocal done_bytes
            done_bytes += more_bytes
            advance(done_bytes / total_bytes)

        for name, data in files.items():
            if active and filesystem.copy(f"{active}/{name}", f"{slot}/{name}", data):
                count(len(data))
            else:
                filesystem.write(f"{slot}/{name}", data, count)


def _install_loader(filesystem: BoardFilesystem) -> None:
    filesystem.call("make_folder", layout.DATA_FOLDER)
    if filesystem.holds(layout.LOADER_FILE, layout.loader()):
        return
    if filesystem.call("read", layout.LOADER_FILE, len(_LOADER_MARK)) not in (None, _LOADER_MARK):
        kept = f"{layout.LOADER_FILE}.{filesystem.call('sha256', layout.LOADER_FILE)[:8]}.old"
        filesystem.call("copy", layout.LOADER_FILE, kept)
        notice(f"The board had a main.py of its own, which is kept as {kept}.")
    filesystem.replace(layout.LOADER_FILE, layout.loader())


def _switch(filesystem: BoardFilesystem, slot: str, active: str | None) -> None:
    try:
        filesystem.replace(layout.CAUSE_FILE, b"update")
        filesystem.replace(layout.STATE_FILE, layout.state_file(active=active, trial=slot))
    except SonicflowError as error:
        raise _undecided(error) from None


def _await_trial(port: str, hashes: Mapping[str, str]) -> None:
    deadline = time.monotonic() + _START_S
    while True:
        try:
            with Connection(port) as connection:
                return _judge(connection, hashes, deadline)
        except LinkError as error:  # the port comes and goes with each reset
            if time.monotonic() > deadline:
                raise _undecided(error) from None
            time.sleep(0.2)


def _judge(connection: Connection, hashes: Mapping[str, str], deadline: float) -> None:
    status = connection.status()
    while status and "failure" not in status:
        cause = status["reset_cause"]
        running = connection.request("identity")["hashes"]
        if cause.startswith(_ROLLBACK) or any(running[key] != hashes[key] for key in hashes):
            raise _rejected(connection.name, cause, "The board went back to its old bundle.")
        if status["cycle"] > PROVING_CYCLES:
            return
        if time.monotonic() > deadline:
            raise LinkError(f"{connection.name}: the new bundle's cycle does not advance")
        time.sleep(0.1)
        status = connection.status()
    cause = status["reset_cause"] if status else _cause_from_file(connection)
    raise _rejected(connection.name, cause, "The board has no other bundle, and is not metering.")


def _read_back(
    port: str,
    facts: BoardFacts,
    files: Mapping[str, bytes],
    clear_adjustments: bool,
    *,
    discard_old_bundle: bool,
) -> Outcome:
    try:
        with BoardConsole.open(port) as console:
            while discard_old_bundle and console.request("discard_old_bundle")["more"]:
                pass
            adjustments = console.request("adjustments")
            if clear_adjustments:  # the firmware does this, so that the change is logged
                console.request("clear_adjustments")
            return Outcome(
                port=port,
                board=facts.description,
                bundle_bytes=sum(map(len, files.values())),
                hashes=console.request("identity")["hashes"],
                heap_free_bytes=console.request("timing")["heap_free_bytes"],
                adjustments=adjustments,
                adjustments_cleared=clear_adjustments,
                runs=console.request("status")["runs"],
            )
    except SonicflowError as error:
        raise SonicflowError(str(error), "The new bundle is in place, and had started.") from None


def _cause_from_file(connection: Connection) -> str:
    cause = b"unknown"
    connection.enter_repl()
    with suppress(SonicflowError):
        cause = connection.run(f"print(open({layout.CAUSE_FILE!r}).read())")
    connection.leave()
    return cause.decode(errors="replace").strip()


def _rejected(port: str, cause: str, state: str) -> SonicflowError:
    advice = [state]
    if "MemoryError" in cause:
        advice.append('Narrow the ranges under [gas], or on a Pico run "sonicflow flash".')
    return SonicflowError(
        f"{port}: the new bundle failed to start: {cause.removeprefix(_ROLLBACK)}", *advice
    )


def _undecided(error: SonicflowError) -> SonicflowError:
    return SonicflowError(
        str(error), "The board has the old bundle or the new one, whole. Deploy again to be sure."
    )
