"""The generated pages, by their file names."""

from pathlib import Path

from manual import commands, flags, registers, site_keys

FOLDER = Path(__file__).parents[1] / "docs/reference"
PAGES = {
    "commands.md": commands.page,
    "flags.md": flags.page,
    "registers.md": registers.page,
    "site-keys.md": site_keys.page,
}


def page_text(name: str) -> str:
    return f"{PAGES[name]()}\n<!-- Made from the code by `python -m manual`. Do not edit it. -->\n"
