"""`sonicflow calc`"""

from pathlib import Path

import click

from sonicflow_host.cli.common import (
    json_option,
    open_option,
    run_option,
    runtime_option,
    show,
    site_argument,
)
from sonicflow_host.cli.help_layout import Command
from sonicflow_host.cli.input_options import input_options
from sonicflow_host.printed_flows import asked_unit, base_density, flow_unit, unit_values
from sonicflow_host.wording import status_text

_LINES = {  # label, scale from SI, format
    "mass_flow_kg_s": ("mass flow", 1.0, "{:.7g} kg/s"),
    "molar_flow_mol_s": ("molar flow", 1.0, "{:.7g} mol/s"),
    "uncertainty_ppm": ("uncertainty, 95 %", 1e-4, "{:.3g} %"),
    "volume_flow_m3_s": ("volume flow", 3600.0, "{:.7g} m3/h"),
    "density_kg_m3": ("density", 1.0, "{:.7g} kg/m3"),
    "cstar": ("C*", 1.0, "{:.6f}"),
    "cd": ("Cd", 1.0, "{:.6f}"),
    "reynolds": ("Reynolds number", 1.0, "{:.5g}"),
    "p0_pa": ("stagnation pressure", 1e-6, "{:.7g} MPa"),
    "t0_k": ("stagnation temperature", 1.0, "{:.3f} K"),
    "back_pressure_limit": ("back-pressure limit", 1.0, "{:.4f} of p0"),
    "choke_margin": ("choke margin", 1.0, "{:+.4f} of p0"),
}


@click.command("calc", cls=Command)
@site_argument
@input_options()
@open_option
@runtime_option("exact")
@run_option
@json_option
def command(
    site_path: Path,
    opened: str | None,
    runtime: str,
    run: str | None,
    as_json: bool,
    **inputs: str | None,
) -> None:
    """Work out the flow at one operating point.

    Give what the meter's sensors would read. A sonic nozzle needs --p1 and --t1. The result has the
    mass flow, its uncertainty, and a status that says whether it can be trusted.

    \b
    Examples:
      sonicflow calc examples/hydrogen.toml --p1 "35 MPa" --t1 "20 degC" --p2 "20 MPa"
      sonicflow calc examples/orifice.toml --p1 "2 MPa" --t1 "15 degC" --dp "10 kPa"
    """
    from sonicflow_host.metering.calc import calc_point
    from sonicflow_host.metering.runtimes.open_set import chosen_set, set_line
    from sonicflow_host.nozzle_sets import set_numbers
    from sonicflow_host.site.load import load_site

    given = {name: text for name, text in inputs.items() if text is not None}
    site = load_site(site_path)
    meter = site.runs[site.run_index(run)]
    open_mask = chosen_set(meter, opened)
    reading, description = calc_point(site, given, runtime, run, open_mask)
    lines = [("status", status_text(reading.status, reading.flags))]
    lines += set_line(meter, open_mask)
    stated, flow_kg_s = base_density(), reading.mass_flow_kg_s
    unit = asked_unit() or (stated and flow_unit("Sm3/h"))
    for key, (label, scale, layout) in _LINES.items():
        if (value := reading.values[key]) is not None:
            lines.append((label, layout.format(scale * value)))
        if key == "mass_flow_kg_s" and value is not None and unit:
            lines.append(("", unit.text_with_base(value, ".7g")))
    lines.append(("runtime", f"{runtime}: {description}"))
    result = {
        **reading.values,
        "status": reading.status,
        "flags": reading.flags,
        "open": None if open_mask is None else set_numbers(open_mask),
        "runtime": runtime,
        **unit_values(),
    }
    if stated:
        result["standard_flow_m3_s"] = flow_kg_s and flow_kg_s / stated[1]
    show(as_json, result, lines)
