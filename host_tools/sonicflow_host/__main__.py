"""Starts the `sonicflow` command. It imports little, so that Ctrl-C is handled at once."""

import atexit
import os
import signal
import sys


def main() -> None:
    try:
        # Make both signals clean up as Ctrl-C does. SIGINT is set too, since a script's background
        # job starts with it ignored.
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, signal.default_int_handler)
        # CoolProp spends three seconds of every start on saturation fits that it can do without.
        os.environ.setdefault("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY", "1")
        from sonicflow_host import cli

        atexit.register(_close_stderr)
        cli.main()
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)


def _close_stderr() -> None:
    """Silence stderr at exit, when CoolProp's bindings would list every object still alive."""
    sys.stderr.flush()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


if __name__ == "__main__":
    main()
