"""How far a fill's metered mass is from the plant's true mass, on the whole firmware under `sim`.

python -m benchmarks.fills [SETS_OF_SENSORS]
"""

import sys

from sonicflow_host.demos.fill import example_rig, fill


def errors_percent(fuel: str, seed: int | None) -> list[float]:
    """Of the measured part, the estimated part and the whole. With no seed, sensors are ideal."""
    rig = example_rig(fuel, realistic=seed is not None, seed=seed or 0)
    result = fill("", rig, "sim", expected_s=100).result
    measured_kg, estimated_kg = result["measured_kg"], result["estimated_kg"]
    choked_kg, true_kg = result["true_choked_kg"], result["true_kg"]
    pairs = (
        (measured_kg, choked_kg),
        (estimated_kg, true_kg - choked_kg),
        (measured_kg + estimated_kg, true_kg),
    )
    return [*(100 * (metered / true - 1) for metered, true in pairs), 100 * choked_kg / true_kg]


def main() -> None:
    sets = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    print("fuel      sensors     measured %  estimated %   whole %  share measured %")
    for fuel in ("hydrogen", "cng"):
        for seed in (None, *range(sets)):
            measured, estimated, whole, share = errors_percent(fuel, seed)
            sensors = "ideal" if seed is None else f"set {seed}"
            row = f"{measured:+12.4f} {estimated:+12.2f} {whole:+9.3f} {share:17.1f}"
            print(f"{fuel:9} {sensors:9} {row}", flush=True)


if __name__ == "__main__":
    main()
