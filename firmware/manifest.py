# Sonicflow for a MicroPython image of your own: include("path/to/firmware") in its manifest.
# mypy: disable-error-code="name-defined"
# ruff: noqa: F821

metadata(description="A flow computer for sonic nozzles", license="MIT")
package("sonicflow")
module("main.py")
