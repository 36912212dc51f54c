"""`sonicflow completion`"""

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

from sonicflow_host.cli.help_layout import Command

_SHELLS = {shell.name: shell for shell in (BashComplete, ZshComplete, FishComplete)}


@click.command("completion", cls=Command)
@click.argument("shell", type=click.Choice(list(_SHELLS)))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script that makes the Tab key complete commands, options and file names.

    Save the script, and have your shell load it when it starts. It needs no update when Sonicflow
    changes. Bash must be version 4.4 or later.

    \b
    bash  Add this to ~/.bashrc:  source ~/.sonicflow.bash
    zsh   Add this to ~/.zshrc, after compinit:  source ~/.sonicflow.zsh
    fish  Save it as ~/.config/fish/completions/sonicflow.fish

    \b
    Example:
      sonicflow completion bash > ~/.sonicflow.bash
    """
    program = context.find_root().command
    click.echo(_SHELLS[shell](program, {}, "sonicflow", "_SONICFLOW_COMPLETE").source())
