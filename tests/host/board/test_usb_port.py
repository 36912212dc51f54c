"""The host's side of a board's USB port, as Windows would run it."""

import subprocess
import sys

import pytest
import serial

from sonicflow_host.board.console import BoardConsole
from sonicflow_host.board.deploy.connection import Connection


class WindowsPort(serial.SerialBase):
    """Changes one line at a time: RTS first when it opens, and DTR first when it closes."""

    def __init__(self):
        super().__init__()
        self.states = [(False, False)]  # of DTR and RTS

    def change(self, dtr=None, rts=None):
        was_dtr, was_rts = self.states[-1]
        self.states.append((was_dtr if dtr is None else dtr, was_rts if rts is None else rts))

    def open(self):
        self.is_open = True
        self._update_rts_state()
        self._update_dtr_state()

    def close(self):
        self.change(dtr=False)
        self.change(rts=False)
        self.is_open = False

    def _update_rts_state(self):
        self.change(rts=self.rts)

    def _update_dtr_state(self):
        self.change(dtr=self.dtr)


@pytest.mark.parametrize("opener", [BoardConsole.open, Connection])
def test_rts_is_never_set_without_dtr_which_would_reset_an_esp32(opener, monkeypatch):
    port, real = WindowsPort(), serial.serial_for_url

    def for_url(name, *arguments, do_not_open=False, **options):
        if name != "COM3":
            return real(name, *arguments, do_not_open=do_not_open, **options)
        if not do_not_open:
            port.open()
        return port

    monkeypatch.setattr(serial, "serial_for_url", for_url)
    with opener("COM3"):
        assert port.states[-1] == (True, True)
    assert port.states[-1] == (False, False)
    assert (False, True) not in port.states


WITHOUT_POSIX = """
import importlib, os, pkgutil, select, sys
import click, filelock, mpremote.transport_serial, serial.tools.list_ports, subprocess
import sonicflow_host

for name in ("tty", "pty", "fcntl", "pwd", "grp", "resource"):
    sys.modules[name] = None
del os.openpty, select.poll
for module in pkgutil.walk_packages(sonicflow_host.__path__, "sonicflow_host."):
    # Alembic runs migrations.env as a script, as Python does __main__.
    if ".device." not in module.name and not module.name.endswith(("__main__", "migrations.env")):
        importlib.import_module(module.name)
sys.platform = "win32"
from sonicflow_host.cli import main
main()
"""


@pytest.mark.slow
def test_without_posix_every_module_loads_and_a_simulation_points_to_wsl(tmp_path):
    command = [sys.executable, "-c", WITHOUT_POSIX, "demo"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    assert "WSL" in done.stderr
    assert done.returncode == 1
