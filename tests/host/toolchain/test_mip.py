import json
from pathlib import Path

FIRMWARE = Path(__file__).parents[3] / "firmware"


def test_the_package_lists_every_module():
    listed = {source for _, source in json.loads((FIRMWARE / "package.json").read_text())["urls"]}
    present = {p.relative_to(FIRMWARE).as_posix() for p in FIRMWARE.glob("sonicflow/**/*.py")}
    assert listed == present, "run: python -m sonicflow_host.toolchain.mip > firmware/package.json"
