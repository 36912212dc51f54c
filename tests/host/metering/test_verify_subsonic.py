"""`verify` on a nozzle that is metered past unchoking."""

import io
from dataclasses import replace

from sonicflow.gas.file import read_table
from sonicflow_host.engineering.nozzle.simulated_calibration import with_simulated_curves
from sonicflow_host.metering.verify import verify
from sonicflow_host.site.load import load_site
from sonicflow_host.tables.table import encode
from tests.reference import ROOT


def test_it_passes_and_sees_a_table_that_is_wrong_only_past_unchoking(tmp_path):
    site = with_simulated_curves(load_site(ROOT / "examples/hydrogen-ramp.toml"))
    assert verify(site, "cpython", 300)[0].failures == []
    description, arrays = read_table(io.BytesIO((ROOT / "tables/hydrogen.sft").read_bytes()))
    arrays["cr_squared"] = [1.01 * value for value in arrays["cr_squared"]]
    (tmp_path / "wrong.sft").write_bytes(encode(description, arrays))
    wrong = replace(site, gas=site.gas.model_copy(update={"table": str(tmp_path / "wrong.sft")}))
    assert "subsonic flow is more than 1000 ppm" in verify(wrong, "cpython", 300)[0].failures[0]
