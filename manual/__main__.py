"""Writes the generated pages into docs/reference."""

from manual.pages import FOLDER, PAGES, page_text

for name in PAGES:
    (FOLDER / name).write_text(page_text(name), "utf-8")
