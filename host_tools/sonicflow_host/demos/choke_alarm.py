"""The whole firmware watches a nozzle unchoke and recover, and then its button is pressed."""

from itertools import pairwise
from math import ceil

from sonicflow_host import folders
from sonicflow_host.demos.outcome import Outcome
from sonicflow_host.demos.watched import watched_board
from sonicflow_host.errors import SonicflowError
from sonicflow_host.progress import notice
from sonicflow_host.simulation.plant.scenarios.choke_alarm import ROUND_S, ChokeAlarm
from sonicflow_host.simulation.rig.rig import Rig
from sonicflow_host.site.alarm import AlarmSection
from sonicflow_host.site.hardware import site_board
from sonicflow_host.site.load import load_site

_PRESSED_US = range(26_000_000, 26_300_000)


def run(runtime: str) -> Outcome:
    site = load_site(folders.shipped("examples/choke-alarm.toml"))
    pins = site.require(AlarmSection).own_pins(site)
    rig = Rig(site, ChokeAlarm(site))
    relay: list[tuple[float, bool]] = [(0.0, False)]

    def watch(pin: int, level: bool | None, now_us: int) -> None:
        if pin == pins["relay"] and bool(level) != relay[-1][1]:
            relay.append((now_us / 1e6, bool(level)))
            notice(f"{now_us / 1e6:7.3f} s  the relay {'is energised' if level else 'drops'}")

    rig.wiring.output_watchers.append(watch)
    assert pins["button"] is not None
    rig.wiring.digital_inputs[pins["button"]] = lambda t: False if t in _PRESSED_US else None
    with watched_board(rig, runtime) as watched:
        watched.run_until(lambda: False, ROUND_S)
    if len(relay) != 4:
        raise SonicflowError("the relay should have come on, dropped once and come on again")
    samples = watched.samples
    excess = [
        (s.time_s, s.truth.p2_pa / s.truth.p1_pa - vars(site.runs[0])["limit"]) for s in samples
    ]
    unchoked_s = next(
        t0 + (t1 - t0) * x0 / (x0 - x1) for (t0, x0), (t1, x1) in pairwise(excess) if x0 <= 0 < x1
    )
    delay_s = relay[2][0] - unchoked_s
    cycles = ceil(delay_s * site_board(site).rate_hz)
    result = {
        "trip_delay_cycles": cycles,
        "trip_delay_s": delay_s,
        "measured_kg": 0.0,  # two pressures give no flow
        "true_choked_kg": 0.0,
        "runtime": runtime,
    }
    lines = [
        ("p2/p1 passed the limit", f"at {unchoked_s:.3f} s"),
        ("the relay dropped", f"{1e3 * delay_s:.0f} ms later: in cycle {cycles}"),
        ("the button was pressed", f"at {_PRESSED_US.start / 1e6:.3f} s, the trip having latched"),
        ("the relay came back", f"at {relay[3][0]:.3f} s"),
        ("runtime", f"{runtime}: {watched.board.description}"),
    ]
    title = "A choke alarm with two pressure sensors, as the back pressure rises and falls"
    return Outcome(title, result, lines, samples, relay)
