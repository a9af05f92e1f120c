"""Sphinx's settings for `make docs`."""

import re
import textwrap

from pygments.lexers.special import TextLexer

import matsnet

project = "matsnet"
release = matsnet.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"matsnet {release}"
html_show_copyright = False
html_copy_source = False

myst_heading_anchors = 3
default_role = "literal"  # docstrings write code in single backticks, as Markdown does
highlight_language = "python"

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say what each argument may be, where a type would name inner modules
napoleon_use_ivar = True
napoleon_attr_annotations = False


def skip_internal(app, what, name, member, skip, options):
    return True if (member.__doc__ or "").startswith("Internal:") else None


def translate_fences(app, what, name, member, options, lines):
    """Docstrings fence their examples as Markdown does, but autodoc reads reStructuredText."""
    fence = re.compile(r"^( *)```python\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
    text = fence.sub(lambda found: f"{found[1]}::\n\n{textwrap.indent(found[2], '    ')}", "\n".join(lines))
    lines[:] = text.split("\n")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-skip-member", skip_internal)
    app.connect("autodoc-process-docstring", translate_fences)
