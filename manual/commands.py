"""The page of commands, which is every command's own `--help`."""

from collections.abc import Iterator

import click

from manual.parts import section
from sonicflow_host.cli import sonicflow

_ABOUT = """# Commands

This page holds the help of every command. `sonicflow COMMAND --help` prints the same in a terminal.
Results go to stdout, and progress and errors go to stderr.

The Tab key can complete commands, options and file names. To set that up in bash, save the script
once and load it from `~/.bashrc`.
[`sonicflow completion`](#sonicflow-completion) covers zsh and fish.

```sh
sonicflow completion bash > ~/.sonicflow.bash
echo 'source ~/.sonicflow.bash' >> ~/.bashrc
```
"""
_WIDTH = 100


def contexts(context: click.Context | None = None) -> Iterator[click.Context]:
    """One for `sonicflow` itself, and one for each command and subcommand."""
    context = context or _context(sonicflow, "sonicflow", None)
    yield context
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            if (command := group.get_command(context, name)) and not command.hidden:
                yield from contexts(_context(command, name, context))


def _context(command: click.Command, name: str, parent: click.Context | None) -> click.Context:
    settings = command.context_settings | {"terminal_width": _WIDTH, "max_content_width": _WIDTH}
    return click.Context(command, parent, name, **settings)


def page() -> str:
    return _ABOUT + "".join(
        section(context.command_path, f"```text\n{context.get_help()}\n```")
        for context in contexts()
    )
