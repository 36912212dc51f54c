"""Fetching, building and caching MicroPython, and compiling the firmware for it."""
