"""Runs an engineering command in this process, which saves loading its libraries each time."""

import json

from click.testing import CliRunner

from sonicflow_host.cli import sonicflow


def invoke(*arguments):
    """The command's result, with any SonicflowError as its `exception`."""
    return CliRunner().invoke(sonicflow, [str(argument) for argument in arguments])


def result_of(*arguments):
    """What `--json` prints. A SonicflowError is raised."""
    done = invoke(*arguments, "--json")
    if done.exception:
        raise done.exception
    return json.loads(done.stdout)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def write_csv(path, header, rows):
    return write(path, "\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
