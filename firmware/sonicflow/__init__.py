"""Sonicflow's firmware. It runs unchanged on MicroPython and CPython, and is all private."""

__version__ = "0.1.0"
