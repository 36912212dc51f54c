"""Words that messages share: counts with their nouns, and why a reading is not ok."""

from collections.abc import Iterable

# Each ends a sentence such as "The meter reads fault, because ...". Flags that change no status,
# and so explain none, are left out.
CAUSES = {
    "p1_sensor": "the inlet pressure has no valid value",
    "t1_sensor": "a temperature has no valid value",
    "p2_sensor": "the outlet pressure has no valid value",
    "gas_sensor": "the hygrometer or the densitometer has no valid value",
    "flow_sensor": "the flow sensor has no valid value",
    "corrupt_settings": "the board's settings or tables are damaged",
    "off_table": "the pressure or the temperature is outside the gas's range",
    "liquid_inlet": "the inlet holds liquid",
    "liquid_boils": "the liquid boils in the meter",
    "throat_condenses": "the gas condenses in the throat",
    "throat_supersaturated": "the gas in the throat is past its dew line",
    "no_solution": "no discharge coefficient fits this flow",
    "no_pressure_drop": "the pressure drop is too small to count as a flow",
    "valve_shut": "the valves are shut",
    "valve_moving": "a valve is moving",
    "nozzles_unknown": "it is not known which nozzles are open",
    "reverse_pressure": "the outlet pressure is above the inlet's",
    "back_pressure_high": "the back pressure is too high for the nozzle to choke",
    "reynolds_low": "the Reynolds number is below the range of the Cd curve",
    "reynolds_high": "the Reynolds number is above the range of the Cd curve",
    "relaxing_gas": "this gas needs a calibration of its own",
    "beta_high": "the throat or bore is too wide for its pipe",
    "forced_input": "an input is forced",
    "pressure_ratio_low": "the pressure drop is too large for the meter's equation",
    "pulsation": "the flow pulsates too much",
    "flow_out_of_range": "the flow is outside the meter's range",
    "low_flow": "the flow is under the cut-off",
    "reverse_flow": "the flow runs backwards",
    "material_range": "the metal's expansion is not known at this temperature",
}


def counted(count: int, noun: str) -> str:
    """Such as "1 fill" or "2,000 fills". The noun's plural must be regular."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def status_text(status: str, flags: Iterable[str]) -> str:
    """A status with its flags, by the names that the manual lists."""
    names = ", ".join(flags)
    return f"{status} ({names})" if names else status


def status_with_cause(status: str, flags: Iterable[str]) -> str:
    """`status_text`, followed by why the status is not ok, for use in a sentence."""
    names = list(flags)
    causes = " and ".join(CAUSES[name] for name in names if name in CAUSES and status != "ok")
    return status_text(status, names) + (f", because {causes}" if causes else "")
