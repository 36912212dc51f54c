from tests.engineering_rig import invoke, write
from tests.sites import site_text


def test_estimated_mass_says_where_its_reason_is(tmp_path):
    """The rows are choked, but below the Reynolds range of the standard's curve."""
    site = write(tmp_path / "site.toml", site_text(throat="0.2 mm"))
    log = write(tmp_path / "log.csv", "time [s],p1 [bar],t1 [K],p2 [bar]\n0,5,293,1\n1,5,293,1\n")
    measured, estimated, *_ = invoke("replay", site, log).stdout.splitlines()
    assert measured.split() == ["measured", "0", "kg"]
    assert estimated.endswith("kg; --rows gives each row's reason")
