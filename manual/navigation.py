"""A hook of MkDocs. It takes the site's navigation from the README's tables of pages."""

import re
from pathlib import Path
from typing import Any


def _pages(text: str) -> list[dict[str, str]]:
    return [{title: path} for title, path in re.findall(r"\[([^]]+)\]\(([^)#]+\.md)\)", text)]


def _subjects(text: str) -> list[dict[str, Any]]:
    rows = re.findall(r"^\| ([^|]+) \| (\[.*)", text, re.MULTILINE)
    return [{subject: _pages(links)} for subject, links in rows]


def on_config(config: Any) -> None:
    readme = (Path(config.docs_dir) / "README.md").read_text("utf-8")
    sections = dict(part.split("\n", 1) for part in readme.split("\n## "))
    config.nav = [
        {"Home": "README.md"},
        {"Guides": _pages(sections["Install"])},
        {"Reference": _subjects(sections["Reference"])},
        {"Explanations": _subjects(sections["Explanations"])},
        *_pages(sections["The project"]),
    ]
