"""The project installs as a package, and works outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.reference import ROOT

_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, folder):
    done = subprocess.run(
        [str(part) for part in command],
        cwd=folder,
        env=_ENVIRONMENT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr + done.stdout
    return done.stdout


def git_copy(folder):
    """A repository of the files as they are now, committed or not."""
    git = (
        "git",
        f"--git-dir={folder}",
        f"--work-tree={ROOT}",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
    )
    for arguments in (
        ("init", "--quiet"),
        ("add", "--all"),
        ("commit", "--quiet", "--no-gpg-sign", "-m", "copy"),
    ):
        run(*git, *arguments, folder=ROOT)
    return f"git+{folder.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_package(tmp_path, source):
    if source == "wheel":  # by way of the source archive, as a release is built
        run(
            sys.executable,
            "-m",
            "build",
            "--no-isolation",
            "--outdir",
            tmp_path,
            ROOT,
            folder=tmp_path,
        )
        (package,) = tmp_path.glob("*.whl")
    else:
        package = git_copy(tmp_path / "copy.git")
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    # It borrows the libraries. Python reads no .pth file there, so the checkout stays out of sight.
    packages = Path(
        run(
            python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))", folder=tmp_path
        ).strip()
    )
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    install = (
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
        package,
    )
    run(python, "-m", "pip", *install, folder=tmp_path)

    found = run(
        python,
        "-c",
        "import sonicflow, sonicflow_host as h; print(sonicflow.__file__, h.__file__)",
        folder=tmp_path,
    )
    assert all(Path(path).is_relative_to(packages) for path in found.split())
    command = tmp_path / "env/bin/sonicflow"
    result = json.loads(run(command, "demo", "blowdown", "--json", folder=tmp_path))
    metered_kg = result["measured_kg"] + result["estimated_kg"]
    assert metered_kg == pytest.approx(result["true_kg"], rel=5e-3)
    if source == "wheel":  # the templates, the boards, the loader and the emulator came too
        shutil.copytree(packages / "sonicflow_data/examples/testing", tmp_path / "testing")
        assert "5 passed" in run(python, "-m", "pytest", "testing", folder=tmp_path)
        run(command, "init", "--board", "pico", folder=tmp_path)
        assert "ok" in run(
            command,
            "calc",
            "site.toml",
            "--p1",
            "2 MPa",
            "--t1",
            "300 K",
            "--runtime",
            "pico",
            folder=tmp_path,
        )
