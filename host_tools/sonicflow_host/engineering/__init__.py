"""From a duty to a commissioned meter: sizing, calibration and uncertainty."""
