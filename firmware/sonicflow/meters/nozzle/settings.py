"""Checks the arguments of `Nozzle`, and turns them into a gas and a meter's settings.

The host makes the same settings from a site file, and a test holds the two together.
"""

from sonicflow import status
from sonicflow.gas.file import TableError, read_table
from sonicflow.gas.gas import TableGas
from sonicflow.meters.nozzle import defaults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def open_gas(path: "Any") -> "tuple[TableGas, dict[str, Any]]":
    """The gas, and what its table says of it."""
    try:
        with open(str(path), "rb") as file:
            description, arrays = read_table(file)
        if "phase" in description:
            raise TableError("it is not for a sonic nozzle")
        return TableGas(arrays, arrays["inlet_range"]), description
    except OSError as error:
        failure: Exception = OSError(
            error.errno, f"{path}: cannot open this table. Copy it from tables/ to this path."
        )
    except (TableError, ValueError, LookupError) as error:
        failure = ValueError(f"{path}: this table cannot be used: {error}. Copy it again.")
    raise failure  # MicroPython has no `raise ... from`


def meter_settings(
    description: "dict[str, Any]",
    throat_m: float,
    exit_m: float | None,
    pipe_m: float | None,
    kind: str,
    cd: "float | dict[str, Any] | None",
    choke_rule: str | None,
    meter_factor: float,
    expansion_per_k: float | None,
    idle_below_pa: float | None,
) -> "dict[str, Any]":
    """The arguments of `NozzleFlow`, after its gas."""
    throat_m = _number("throat_m", throat_m, *defaults.THROAT_LIMITS_M)
    if exit_m is not None:
        _number("exit_m", exit_m, throat_m, 100.0)
    if pipe_m is not None:
        _number("pipe_m", pipe_m, 0.999999 * throat_m / defaults.LARGEST_BETA, 100.0)
    a, b, n, reynolds = defaults.STANDARD_CURVES[_word("kind", kind, defaults.STANDARD_CURVES)]
    curve: dict[str, Any] = {"a": a, "b": b, "n": n, "reynolds": reynolds, "theoretical": False}
    relaxing = defaults.is_relaxing(description["gas"], description.get("composition", {}))
    calibrated = False
    if cd is not None:
        stated = cd if isinstance(cd, dict) else {"a": cd}
        curve = _calibration(stated)
        published = defaults.is_published(curve["a"], curve["b"], curve["n"])
        source = stated.get("source", "standard" if published else "calibration")
        calibrated = _word("source of cd", source, ("calibration", "standard")) == "calibration"
        if calibrated and stated.get("gas") == description["gas"]:
            relaxing = False
    if choke_rule is None:
        choke_rule = defaults.CHOKE_RULES[0]
    if idle_below_pa is None:
        idle_below_pa = defaults.IDLE_BELOW_PA
    alpha_per_k = [1e-6 * term for term in reversed(defaults.STAINLESS_PPM_PER_K)]
    material_range_k = defaults.STAINLESS_RANGE_K
    if expansion_per_k is not None:
        _number("expansion_per_k", expansion_per_k, 0.0, defaults.LARGEST_EXPANSION_PER_K)
        alpha_per_k = [expansion_per_k] if expansion_per_k else []
        material_range_k = defaults.ANY_TEMPERATURE_K
    throat = {
        "diameter_m": throat_m,
        "exit_m": exit_m,
        "cd": {
            "module": "sonicflow.meters.nozzle.discharge",
            "factory": "PowerLaw",
            "settings": curve,
        },
        "flags": status.RELAXING_GAS if relaxing else 0,
        "basis": None,
        "unchoking": None,
        "subsonic": None,
    }
    return {
        "throats": [throat],
        "pipe_m": pipe_m,
        "highest_beta": defaults.CALIBRATED_BETA if calibrated else defaults.STANDARD_BETA,
        "recovery_factor": defaults.RECOVERY_FACTOR,
        "alpha_per_k": alpha_per_k,
        "material_range_k": material_range_k,
        "reference_k": defaults.REFERENCE_K,
        "choke_rule": _word("choke_rule", choke_rule, defaults.CHOKE_RULES),
        "idle_below_pa": _number("idle_below_pa", idle_below_pa, 1e-3, 1e8),
        "unchoked_floor_pa": float(idle_below_pa),
        "lowest_pa": 0.0,
        "back_pressure_pa": None,
        "flags": 0,
        "meter_factor": _number("meter_factor", meter_factor, *defaults.METER_FACTOR_LIMITS),
    }


def _calibration(cd: "dict[str, Any]") -> "dict[str, Any]":
    """The settings of a `PowerLaw`, from the keys that a site file's `cd` has."""
    for key in cd:
        _word("a key of cd", key, ("a", "b", "n", "reynolds", "basis", "source", "gas"))
    a = _number("cd", cd.get("a"), *defaults.CD_LIMITS)
    b = _number("b of cd", cd.get("b", 0.0), -1e9, 1e9)
    n = _number("n of cd", cd.get("n", defaults.CD_EXPONENT), 1e-6, 2.0)
    basis = _word("basis of cd", cd.get("basis", "actual"), ("actual", "theoretical"))
    reynolds = cd.get("reynolds")
    if reynolds is not None:
        if not isinstance(reynolds, (list, tuple)) or len(reynolds) != 2:
            raise TypeError("reynolds of cd must be two numbers, such as (3e4, 2e5)")
        lowest = _number("reynolds of cd", reynolds[0], 1.0, 1e12)
        reynolds = (lowest, _number("reynolds of cd", reynolds[1], 1.000001 * lowest, 1e12))
        _number("cd at its lowest Reynolds number", a - b * lowest**-n, *defaults.CD_LIMITS)
    return {"a": a, "b": b, "n": n, "reynolds": reynolds, "theoretical": basis != "actual"}


def _number(name: str, value: "Any", lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        raise TypeError(f"{name} must be a number in SI units, not {value!r}")
    if not lowest <= value <= highest:
        raise ValueError(f"{name} must be from {lowest:.4g} to {highest:.4g}, not {value}")
    return float(value)


def _word(name: str, value: "Any", choices: "Any") -> str:
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return str(value)
