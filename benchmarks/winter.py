"""Pipeline gases with a wet throat, for gases.md: `python -m benchmarks.winter [TABLES]`.

`exact` meters every state of tests/data/gases. A table takes up to a minute to build, so TABLES
can limit `sim` to that many of the 17 gases, least methane first.
"""

import json
import sys
from pathlib import Path
from typing import Any

from sonicflow_host.metering.runtimes.result import Reading
from sonicflow_host.metering.runtimes.session import open_session, session_settings
from sonicflow_host.site.load import parse_site
from sonicflow_host.tables.store import site_table

_GASES = Path(__file__).parents[1] / "tests/data/gases/cold-gases.json"


def report(runtime: str, gases: list[dict[str, Any]]) -> None:
    found: list[tuple[dict[str, float], Reading]] = []
    sizes: list[int] = []
    for gas in gases:
        section = {"composition": gas["composition"], "condensation": "frozen"}
        document = {"gas": section, "meter": {"kind": "toroidal", "throat": "2 mm"}}
        site = parse_site(document, Path("site.toml"))
        rows = [(0, 1e6 * s["p1_mpa"], 273.15 + s["t1_degc"], 1e5) for s in gas["states"]]
        with open_session(site, session_settings(site, 0, ("p1", "t1", "p2")), runtime) as session:
            found += zip(gas["states"], session.read(rows), strict=True)
        sizes += [len(site_table(site).data)] if runtime == "sim" else []
    errors = [abs(cstar / s["frozen_cstar"] - 1) for s, r in found if (cstar := r.values["cstar"])]
    oks = [(abs(s["equilibrium_flow_percent"]), r.status == "ok") for s, r in found]
    far, near = [ok for shift, ok in oks if shift > 1.5], [ok for shift, ok in oks if shift < 0.05]
    print(
        f"{runtime}: {len(errors)} of {len(found)} states give a flow, "
        f"C* within {1e6 * max(errors):.1f} ppm; `ok` at {sum(far)} of {len(far)} over 1.5 %, "
        f"and at {sum(near)} of {len(near)} under 0.05 %",
        f"; tables of {min(sizes)} to {max(sizes)} bytes" if sizes else "",
        flush=True,
    )


def main() -> None:
    gases = sorted(json.loads(_GASES.read_text()), key=lambda gas: gas["composition"]["methane"])
    report("exact", gases)
    report("sim", gases[: int(sys.argv[1]) if len(sys.argv) > 1 else None])


if __name__ == "__main__":
    main()
