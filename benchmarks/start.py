"""How long `--help` takes, for docs/explanations/performance.md."""

import subprocess
import sys
import time

import click

from sonicflow_host.cli import sonicflow


def help_s(*command: str) -> float:
    times_s = []
    for _ in range(5):
        start_s = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "sonicflow_host", *command, "--help"],
            check=True,
            capture_output=True,
        )
        times_s.append(time.perf_counter() - start_s)
    return sorted(times_s)[2]


if __name__ == "__main__":
    print(f"sonicflow --help: {help_s():.2f} s")
    slowest_s, name = max(
        (help_s(name), name) for name in sonicflow.list_commands(click.Context(sonicflow))
    )
    print(f"the slowest, sonicflow {name} --help: {slowest_s:.2f} s")
