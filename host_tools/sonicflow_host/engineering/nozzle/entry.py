"""Says which of a bank's nozzles a calibration is of, and where its lines go."""

import tomllib
from typing import Any

from sonicflow_host.engineering.bench import Bench
from sonicflow_host.engineering.findings import Findings
from sonicflow_host.engineering.nozzle.curve_text import inline_table
from sonicflow_host.site.document import read_document
from sonicflow_host.site.meters.nozzle import Nozzle, NozzleSection

_EVERY_DIGIT = 15


def place_in_entry(findings: Findings, bench: Bench[Any], position: int | None) -> None:
    """Does nothing unless the site file lists its nozzles."""
    if not isinstance(bench.meter, NozzleSection):
        return
    document = read_document(bench.site.path)
    table = document.get("meter") or document["runs"][bench.site.run_index(bench.meter.name)]
    if "nozzles" not in table:
        return
    number = position or 1
    serial = bench.meter.nozzles[number - 1].serial
    findings.title += f", nozzle {number}"
    findings.lines.insert(0, ("nozzle", f"{number}, serial {serial}" if serial else str(number)))
    own = [line for line in findings.site_lines if line.split()[0] in Nozzle.known_keys()]
    entry = inline_table(table["nozzles"][number - 1] | tomllib.loads("\n".join(own)), _EVERY_DIGIT)
    findings.values |= {"nozzle": number, "nozzle_entry": entry}
    findings.site_places = [
        (f"in place of nozzle {number}'s entry in the list of nozzles", [f"{entry},"] * bool(own)),
        ("under [meter]", [line for line in findings.site_lines if line not in own]),
    ]
    if b"nozzles]]" in bench.site.path.read_bytes():  # each nozzle has a heading of its own
        findings.site_places[0] = (f"under the heading of nozzle {number}", own)
