from pytest import approx  # noqa: PT013

from tests.engineering_rig import result_of, write


def test_columns_that_no_correction_needs_are_named_and_not_read(tmp_path):
    path = write(tmp_path / "c.csv", "time,concentration,temperature\n" + "10:05,20,15\n" * 3)
    found = result_of("tracer", "flow", path, "--rate=1 L/s", "--injected=1010", "--background=10")
    assert found["volume_flow_m3_s"] == approx(0.099)  # 1 L/s of 1010 into 99 L/s of 10 gives 20
    assert found["notes"][0].startswith("Not read: time, temperature.")
