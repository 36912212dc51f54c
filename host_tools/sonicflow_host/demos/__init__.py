"""The demonstrations. Each module's `run(runtime)` returns a `demos.outcome.Outcome`."""

DEMOS = {
    "blowdown": "blowdown",
    "hydrogen-station": "hydrogen_station",
    "hydrogen-ramp": "hydrogen_ramp",
    "cng-winter": "cng_winter",
    "hydrogen-fill": "hydrogen_fill",
    "cng-fill": "cng_fill",
    "choke-alarm": "choke_alarm",
    "flow-lab": "flow_lab",
    "fleet": "fleet",
}
