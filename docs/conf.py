"""Sphinx's configuration. The pages stay plain Markdown: what only the site needs is added here."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

import fddstat

ROOT = Path(__file__).resolve().parent.parent
LINK = re.compile(r"\[([^\]]+)\]\(\.\./([^)#]+)(#[^)]*)?\)")

project = "fddstat"
release = fddstat.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "literal"
highlight_language = "none"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_param = False
smartquotes = False
html_theme = "furo"
html_title = f"fddstat {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def site_link(match: re.Match[str], page: str) -> str:
    """A link that leaves its folder in the repository, as the site has it."""
    text, target, anchor = match[1], Path(match[2]), match[3] or ""
    if not (ROOT / target).exists():
        getLogger(__name__).warning("%s is not in the repository", target, location=page)
    if target.parts[0] == "docs":
        return f"[{text}](/{target.relative_to('docs').as_posix()}{anchor})"
    if target.parts[0] == "vignettes" and target.suffix in (".md", ".Rmd"):
        return f"[{text}](/vignettes/{target.stem}.md{anchor})"
    return f"{text} (`{target.as_posix()}` in the repository)"


def sidebar(index: str) -> str:
    """A part for each section of the front page, with the pages that start its table rows."""
    parts = []
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"^\| \[[^\]]+\]\(/?([^)]+)\)", section, flags=re.MULTILINE):
            caption = section.partition("\n")[0]
            parts.append("\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"]))
    return "".join(parts)


def adapt(app: Sphinx, page: str, source: list[str]) -> None:
    text = LINK.sub(lambda match: site_link(match, page), source[0])
    text = re.sub(r"(\]\([\w-]+)\.Rmd\)", r"\1.md)", text)
    source[0] = text + sidebar(text) if page == "index" else text


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt)
