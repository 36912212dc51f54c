"""The parts of sizing, calibration and uncertainty that belong to the sonic nozzle."""
