"""Sizing, calibration and uncertainty of the meters that work from the density in the pipe."""
