"""The demonstrations. Each module's `run(runtime)` returns a `demos.outcome.Outcome`."""

DEMOS = {
    "blowdown": "blowdown",
    "hydrogen-fill": "hydrogen_fill",
    "cng-fill": "cng_fill",
    "choke-alarm": "choke_alarm",
}
