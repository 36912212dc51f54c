"""The measurements behind the manual's figures. `make bench` runs them all."""

import os

os.environ.setdefault("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY", "1")  # as the command does
