import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.hardware import check_hardware
from sonicflow_host.site.load import load_site
from tests.records_rig import SITE


def load(tmp_path, text, board=""):
    (tmp_path / "site.toml").write_text(
        SITE.replace("[board]", f"[board]\n{board}") + f"\n[records]\n{text}\n"
    )
    site = load_site(tmp_path / "site.toml")
    check_hardware(site)
    return site.sections["records"]


@pytest.mark.parametrize(
    ("written", "hours"),
    [("6:00", 6), ("06:00 UTC", 6), ("06:00 +01:00", 5), ("00:00+02:00", 22), ("09:00 -6:00", 15)],
)
def test_the_day_starts_at_a_time_in_utc(tmp_path, written, hours):
    assert load(tmp_path, f'day_starts = "{written}"').day_start_s == hours * 3600


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('day_starts = "24:00"', "not a time of day"),
        ("day_starts = 6", "not a time of day"),
        ('fram = "spy"', 'Did you mean "spi"'),
        ("fram_select = 15", 'is for fram = "spi"'),
        ('fram = "i2c"\nfram_address = 0x68', "fram_address"),
        ('fram = "spi"\nfram_select = 17', "already used"),
        ('flash_save_interval = "1 s"', "wears the flash out"),
        ("keep = { ticket = 5 }", 'Did you mean "tickets"'),
        ("keep = { tickets = 0 }", "tickets"),
        ("keep = { tickets = 9000 }", "kB of flash"),
    ],
)
def test_a_bad_section_is_refused_with_the_fix(tmp_path, text, message):
    with pytest.raises(SonicflowError, match=message):
        load(tmp_path, text)


def test_the_watchdog_must_outlast_a_write_to_flash(tmp_path):
    with pytest.raises(SonicflowError, match="2 s or more"):
        load(tmp_path, "", board='watchdog = "1 s"')
