"""python -m fuzz TARGET [libFuzzer's options, or a saved finding to run again]"""

import importlib
import os
import sys
import tempfile
from pathlib import Path

import atheris

_MODULES = {
    **dict.fromkeys(("log", "workbook", "site", "analysis", "quantity"), "users_files"),
    **dict.fromkeys(("table", "bundle", "records"), "stored"),
    **dict.fromkeys(("modbus", "console"), "frames"),
}
_FINDINGS = Path("build/fuzz")


def main() -> None:
    name, *options = sys.argv[1:] or [""]
    if name not in _MODULES:
        sys.exit(f"usage: {__doc__}\ntargets: {', '.join(_MODULES)}")
    os.environ.setdefault("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY", "1")
    # libFuzzer ends the process itself, so nothing would remove a temporary folder.
    folder = _FINDINGS / name
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    with atheris.instrument_imports(include=["sonicflow", "sonicflow_host"]):
        target = getattr(importlib.import_module(f"fuzz.{_MODULES[name]}"), name)
        check, seeds = target(Path(tempfile.mkdtemp(dir=folder)))
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    settings = ["-max_total_time=60", "-timeout=30", f"-artifact_prefix={folder}/", *options]
    if all(option.startswith("-") for option in options):
        settings.append(str(corpus))
    atheris.Setup([sys.argv[0], *settings], check)
    atheris.Fuzz()


main()
