"""A bundle whose index is damaged is refused by name."""

import json

import pytest

from sonicflow.bundle import Bundle, BundleError
from sonicflow_host.bundle import board_bundle
from tests.meter_sites import example


def unlisted(name):
    return lambda index: index | {"files": {k: v for k, v in index["files"].items() if k != name}}


@pytest.mark.parametrize(
    "damage",
    [
        lambda index: [],
        lambda index: {"format": 1},
        lambda index: {"format": 1, "files": {}, "hashes": {}},
        unlisted("settings.json"),
        unlisted("gas.sft"),
    ],
)
def test_a_damaged_index(tmp_path, damage):
    files = board_bundle(example("pico-meter"))
    files["bundle.json"] = json.dumps(damage(json.loads(files["bundle.json"]))).encode()
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    with pytest.raises(BundleError, match=r"bundle\.json is (damaged|not of format)"):
        Bundle(str(tmp_path))
