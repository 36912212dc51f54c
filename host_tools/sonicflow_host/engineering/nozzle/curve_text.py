"""A nozzle's curves as lines of the site file."""

import datetime
import json
import tomllib
from typing import Any

from pydantic import ValidationError

from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.meters.calibration import Calibration
from sonicflow_host.site.meters.subsonic import Subsonic


def inline_table(settings: dict[str, Any], digits: int = 7) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return inline_table(value, digits)
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(text, value))}]"
        if isinstance(value, datetime.date):
            return value.isoformat()
        if isinstance(value, str | bool):
            return json.dumps(value, ensure_ascii=False)
        return str(value) if isinstance(value, int) else f"{value:.{digits}g}"

    return "{ " + ", ".join(f"{key} = {text(value)}" for key, value in settings.items()) + " }"


def site_line(place: str, settings: dict[str, Any]) -> tuple[str, Calibration]:
    """The line, and the curve that a site reads from it: rounded, and known to be accepted."""
    digits = 7 if "a" in settings else 12  # a polynomial's terms cancel, so it needs more digits
    line = f"cd = {inline_table(settings, digits)}"
    try:
        return line, Calibration.model_validate(tomllib.loads(line)["cd"])
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise SonicflowError(
            f"{place}: the fitted curve cannot be used: {cause}",
            "Check the units and the site's throat, or choose a simpler --form.",
        ) from None


def subsonic_line(curve: Subsonic) -> str:
    levels = ", ".join(f"[{reynolds:.0f}, {level:.6f}]" for reynolds, level in curve.levels)
    loss = ", ".join(f"{round(term, 6) + 0.0:.6f}" for term in curve.loss)
    return (
        f"subsonic = {{ levels = [{levels}], loss = [{loss}], n = {curve.n:g}, "
        f"reynolds = [{curve.reynolds[0]:.0f}, {curve.reynolds[1]:.0f}], "
        f"least_drop = {curve.least_drop:g}, scatter = {curve.scatter:.5f} }}"
    )
