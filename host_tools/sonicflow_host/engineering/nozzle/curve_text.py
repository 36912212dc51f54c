"""A Cd curve as a line of the site file."""

import json
import tomllib
from typing import Any

from pydantic import ValidationError

from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.meters.calibration import Calibration


def site_line(place: str, settings: dict[str, Any]) -> tuple[str, Calibration]:
    """The line, and the curve that a site reads from it: rounded, and known to be accepted."""

    def text(value: Any, digits: int) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(text(item, digits) for item in value)}]"
        return json.dumps(value) if isinstance(value, str) else f"{value:.{digits}g}"

    digits = 7 if "a" in settings else 12  # a polynomial's terms cancel
    pairs = (f"{key} = {text(value, digits)}" for key, value in settings.items())
    line = f"cd = {{ {', '.join(pairs)} }}"
    try:
        return line, Calibration.model_validate(tomllib.loads(line)["cd"])
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise SonicflowError(
            f"{place}: the fitted curve cannot be used: {cause}",
            "Check the units and the site's throat, or choose a simpler --form.",
        ) from None
