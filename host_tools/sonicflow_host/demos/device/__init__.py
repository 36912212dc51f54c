"""What the demonstrations run on MicroPython, beside the firmware."""
