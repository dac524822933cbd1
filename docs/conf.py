"""Sphinx's settings for the manual. `make docs` builds it."""

import inspect
import re

from docutils import nodes
from latex2mathml.converter import convert

project = "aet"
copyright = "2026, the aet developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"

autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 80

html_theme = "furo"
html_title = "aet"
html_copy_source = False
html_static_path = ["style"]
html_css_files = ["manual.css"]
# Browsers draw MathML themselves, so the pages load nothing from the network.
html_math_renderer = "mathml"


def mathml(node, display):
    """Browsers would space a bar or a slash as they do a plus sign."""
    formula = convert(node.astext(), display=display)
    return re.sub(r"<mo([^>]*>(&#x0007C;|&#x0002F;|\|)<)", r'<mo lspace="0" rspace="0"\1', formula)


def write_inline_formula(translator, node):
    translator.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def write_formula(translator, node):
    translator.body.append(f'<div class="formula">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def adapt_docstring(app, kind, name, documented, options, lines):
    """Docstrings are plain text with mathematics, and leave the defaults to the signature."""
    lines[:] = [re.sub(r"([|*])", r"\\\1", line) for line in lines]
    if not any(line.startswith(":param") for line in lines):
        return
    parameters = inspect.signature(documented).parameters
    for number in reversed(range(len(lines))):
        found = re.match(r":param (\w+):", lines[number])
        default = parameters[found[1]].default if found else inspect.Parameter.empty
        if default is not inspect.Parameter.empty and repr(default) != "<factory>":
            last = number
            while lines[last + 1].startswith(" "):
                last += 1
            lines[last] += f" The default is `{default!r}`."


def show_directives(app, page, source):
    """A directive stands in a comment that begins with "site", so that a repository browser hides it."""
    source[0] = re.sub(r"^<!-- site\n(.*?)^-->\n", r"\1", source[0], flags=re.DOTALL | re.MULTILINE)


def setup(app):
    app.connect("source-read", show_directives)
    app.add_html_math_renderer("mathml", (write_inline_formula, None), (write_formula, None))
    app.connect("autodoc-process-docstring", adapt_docstring, priority=600)  # after Napoleon
