"""The demonstrations. Each module's `run(runtime)` returns a `demos.outcome.Outcome`."""

DEMOS = {
    "blowdown": "blowdown",
}
