"""The one table of what each end of a fill, and each flag of a ticket, means to people."""

from sonicflow.tickets import codes

ENDS = {
    "stopped": "normal end",
    "preset": "preset reached",
    "no_flow": "the flow ceased",
    "time_limit": "time limit reached",
    "fault": "meter fault",
    "alarm": "an alarm tripped",
    "exception": "firmware error",
    "update": "the board was updated",
    "power_loss": "power lost; closed at the last saved totals",
    "watchdog": "watchdog reset; closed at the last saved totals",
    "reset": "board reset; closed at the last saved totals",
}
USUAL_ENDS = (codes.STOPPED, codes.PRESET, codes.NO_FLOW)
FLAGS = {
    # Of any record
    "clock_untrusted": "the clock was not set, so the times are not to be trusted",
    "clock_changed": "the clock was changed during the fill",
    "restarted": "the board restarted during the fill",
    # Of a ticket
    "implausible_flow": "flow was read behind the shut valve, and is not in the delivered mass",
    "small_drop": "gas may have passed with a pressure drop too small to meter",
    "reverse_pressure": "the outlet pressure was above the inlet's, so gas may be unmetered",
    "sensor_suspect": "a sensor failed or is suspect, so the mass may be wrong",
    "review": "this sale is marked for review",
    "below_minimum": "the quantity is below the minimum measured quantity",
    "uncertain": "the mass is less certain than the dispenser's accuracy class allows",
    "unsettled": "no rest followed the flow, so the pressure sensors could not be compared",
    "unsealed": "the meter was not sealed during this sale",
    "zero_price": "the price was zero",
}
RULES = {
    "sold": "sold",
    "given_away": "not charged",
    "review": "sold; reviewed if over 1 %",
}


def end_name(code: int) -> str:
    """An end of a later release is called by its number."""
    return codes.END_NAMES[code] if code < len(codes.END_NAMES) else str(code)


def end_meaning(code: int) -> str:
    return ENDS.get(end_name(code), f"end {code}, which this release does not know")


def flag_meaning(name: str) -> str:
    return FLAGS.get(name, f"flag {name}, which this release does not know")
