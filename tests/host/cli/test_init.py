import shlex

import pytest

from tests.engineering_rig import invoke, result_of


@pytest.mark.parametrize("gas", ["nitrogen", "steam", "propane", "R134a", "n-decane"])
def test_the_command_that_init_suggests_gives_a_flow(gas, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    suggested = invoke("init", "--gas", gas).stdout.splitlines()[-1]
    assert result_of(*shlex.split(suggested)[1:])["status"] == "ok"
    assert result_of("gas", "site.toml")["dew_line"]  # which refuses ranges beyond the equation
