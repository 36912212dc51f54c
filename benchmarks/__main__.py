"""Runs every benchmark, or those named: `python -m benchmarks [NAME]...`."""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    every = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))
    failed = []
    for name in sys.argv[1:] or every:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
