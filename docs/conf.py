"""Sphinx's settings for `make docs`. The README is the front page, and its table the contents."""

import re
import shutil
from pathlib import Path
from typing import Any

project = html_title = "halfwidth"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md"]
# Sphinx searches every other folder too, and follows links. Wine leaves one to / in build/.
exclude_patterns = [
    path.name
    for path in Path(__file__).resolve().parents[1].iterdir()
    if path.is_dir() and path.name != "docs"
]
myst_heading_anchors = 4
html_theme = "furo"
html_show_copyright = False
html_copy_source = False


def add_contents(app: Any, name: str, source: list[str]) -> None:
    if name == root_doc:
        pages = re.findall(r"(?m)^\| \[(.+?)\]\((.+?)\.md\) \|", source[0])
        entries = "".join(f"{title} <{path}>\n" for title, path in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}```\n"


def add_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
