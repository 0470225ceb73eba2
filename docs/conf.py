"""How Sphinx builds the manual: `sphinx-build -W docs OUT`. The build needs no network."""

import inspect
import re
from pathlib import Path
from typing import Any

import dbs_env

project = "dbs-env"
author = "The dbs-env authors"
release = dbs_env.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_enable_extensions = ["dollarmath", "html_image"]
smartquotes_action = "D"  # dashes only, so that quoted "strings" can still be copied
myst_heading_anchors = 3  # so that page.md#heading works here as it does on GitHub

default_role = "code"  # docstrings put code in single backticks
autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings give types together with shapes and units
napoleon_custom_sections = [("Attributes", "params_style")]  # a list, as for arguments
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"dbs-env {release}"
html_show_copyright = False

_VALUES = ("property", "attribute")
_MADE_BY_FUNCTIONS = ("dbs_env.Area", "agents.Agent")
_PACKAGES = ("dbs_env", "baselines", "agents")


def _toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def add_sidebar(app: Any, name: str, source: list[str]) -> None:
    """Build the sidebar from the lists of links in index.md, which so stays plain Markdown.

    A page that index.md does not list yet appears under "More".
    """
    if name != "index":
        return
    unlisted = {page.stem for page in Path(app.srcdir).glob("*.md")} - {"index"}
    for section in source[0].split("\n## ")[1:]:
        if pages := re.findall(r"^- \[.*?\]\(([\w-]+)\.md\)", section, re.MULTILINE):
            source[0] += _toctree(section.partition("\n")[0], pages)
            unlisted -= set(pages)
    if unlisted:
        source[0] += _toctree("More", sorted(unlisted))


def skip_other_libraries(app: Any, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave out what a class inherits from Gymnasium, torch and the like."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    module = inspect.getmodule(function)
    return None if module and module.__name__.startswith(_PACKAGES) else True


def keep_colons(
    app: Any, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """Stop napoleon from taking the words before a colon for a type, by giving an empty type."""
    for index, line in enumerate(lines):
        is_first = not any(lines[:index])
        opens_result = what in _VALUES if is_first else lines[index - 1] == "Returns:"
        if opens_result and ": " in line:
            lines[index] = re.sub(r"^( *)", r"\1: ", line)


def hide_constructors(app: Any, what: str, name: str, *_: Any) -> tuple[str, None] | None:
    """Show no arguments for the classes that users never construct themselves."""
    return ("", None) if name in _MADE_BY_FUNCTIONS else None


def setup(app: Any) -> None:
    app.connect("source-read", add_sidebar)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("autodoc-skip-member", skip_other_libraries)
