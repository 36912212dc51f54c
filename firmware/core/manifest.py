# `Nozzle` alone, for a MicroPython image of your own: include("path/to/firmware/core").
# mypy: disable-error-code="name-defined"
# ruff: noqa: F821

import json

metadata(description="The mass flow of a real gas through a sonic nozzle", license="MIT")

# A manifest runs in its own folder. It freezes the files that mip would install.
with open("../core.json") as listing:
    _sources = [source for _, source in json.load(listing)["urls"]]
package("sonicflow", files=[source.partition("/")[2] for source in _sources], base_path="..")
