import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.toolchain import system
from sonicflow_host.toolchain.building import cache_path, cached, run_tool


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SONICFLOW_CACHE", str(tmp_path / "a cache"))


def test_an_entry_is_made_once_and_is_never_seen_half_made():
    makers = []

    def make(path):
        makers.append(path)
        path.write_text("half")
        time.sleep(0.2)
        path.write_text("whole")

    with ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(lambda _: cached("entry", make).read_text(), range(4)))
    assert (seen, len(makers)) == (["whole"] * 4, 1)


def test_a_failed_build_shows_its_last_words_and_leaves_nothing():
    def make(path):
        path.write_text("half")
        run_tool("Building", ["sh", "-c", "echo no such header; exit 2"], advice=["Install it."])

    with pytest.raises(SonicflowError, match=r"Building failed:\s+\| no such header\s+Install it"):
        cached("entry", make)
    assert [p.name for p in cache_path("").iterdir() if p.suffix != ".lock"] == []


def test_a_cache_that_cannot_be_written_names_the_setting(tmp_path):
    (tmp_path / "a cache").write_text("a file in the way")
    with pytest.raises(SonicflowError, match="SONICFLOW_CACHE"):
        cached("entry", print)


@pytest.fixture
def debian_without_cmake(tmp_path, monkeypatch):
    """A PATH of stand-ins. The result is the file in which apt-get's calls are noted."""
    packages = [*system.port.DEBIAN_PACKAGES, "gcc-multilib"]
    listing = "\n".join(f"{name} installed" for name in packages if name != "cmake")
    scripts = {"dpkg-query": f"echo '{listing}'", "apt-get": f'echo "$@" >> {tmp_path}/calls'}
    for name, script in {**scripts, "node": "", "npm": "", "env": 'shift; "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    return tmp_path / "calls"


def test_root_installs_only_what_is_missing(debian_without_cmake, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 0)
    system.install_missing(["mbpoll"])
    calls = debian_without_cmake.read_text().splitlines()
    assert calls == ["update", "install --yes --no-install-recommends cmake mbpoll"]


def test_another_user_is_given_the_one_command(debian_without_cmake, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    with pytest.raises(SonicflowError, match=r"sudo apt-get install .* cmake$"):
        system.install_missing()
    assert not debian_without_cmake.exists()
