"""Write the nodes of a page that Sphinx has resolved as Markdown that any Jupyter shows.

Sphinx has already put in the numbers, citations and references, so the text is the page's own. A
node with no method here is an error: nothing is dropped unseen.
"""

import html
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from textwrap import indent

from docutils import nodes
from docutils.nodes import Element, Node

from book.links import landing

_LEFTOVER = re.compile(r"\{[a-z]{2,}(:[a-z]+)?\}|:::|\{\{")  # MyST takes a mistyped role for text
_SPECIAL = re.compile(r"[\\`*_\[\]<>|~]|&(?=#?\w+;)")
_LIST_MARK = re.compile(r"^(\d*)([.)+#-])(?= )")


class UnreadableError(Exception):
    """A page holds something that would not read well in Jupyter."""


def escape(text: str) -> str:
    if leftover := _LEFTOVER.search(text):
        raise UnreadableError(f"{leftover[0]} is left over from a role or directive in {text!r}")
    # Jupyter takes any pair of dollar signs for mathematics, unless the backslash is doubled.
    return _SPECIAL.sub(r"\\\g<0>", text.replace("\n", " ")).replace("$", r"\\$")


def folded(summary: str, body: str) -> str:
    return f"<details><summary>{summary}</summary>\n\n{body}\n\n</details>"


def fenced(code: str, language: str = "") -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", code))])
    return f"{fence}{language}\n{code.rstrip()}\n{fence}"


@dataclass
class Writer:
    """Each method after `write` is named for the kind of node that it writes."""

    link: Callable[[Element, str], str]  # a reference and its text, to Markdown
    numbers: Mapping[str, int]  # of figures, tables and equations, by their ids

    def write(self, node: Node) -> str:
        if isinstance(node, nodes.Text):
            return escape(node.astext())
        if isinstance(node, nodes.Invisible):
            return ""
        for kind in type(node).__mro__:
            if method := getattr(self, f"_{kind.__name__.lower()}", None):
                return method(node)
        raise UnreadableError(f"book/plain.py cannot write a {type(node).__name__}")

    def line(self, node: Element) -> str:
        return "".join(map(self.write, node.children))

    def blocks(self, children: Iterable[Node]) -> str:
        return "\n\n".join(filter(None, map(self.write, children)))

    def number(self, node: Element) -> int | None:
        return next((self.numbers[name] for name in node["ids"] if name in self.numbers), None)

    _inline = _term = _field_name = _title = _caption = line

    def _paragraph(self, node: Element) -> str:
        return _LIST_MARK.sub(r"\1\\\2", self.line(node).strip())

    def _emphasis(self, node: Element) -> str:
        return f"*{self.line(node)}*"

    def _strong(self, node: Element) -> str:
        return f"**{self.line(node)}**"

    _rubric = _strong

    def _literal(self, node: Element) -> str:
        code = node.astext().replace("\n", " ")
        return f"`` {code} ``" if "`" in code else f"`{code}`"

    def _reference(self, node: Element) -> str:
        return self.link(node, self.line(node))

    def _raw(self, node: Element) -> str:
        return node.astext() if node["format"] == "html" else ""

    def _math(self, node: Element) -> str:
        return f"${' '.join(node.astext().split())}$"

    def _math_block(self, node: Element) -> str:
        tex = " ".join(node.astext().split())  # on one line, so that no quote's mark falls inside
        if r"\\" in tex and not node["nowrap"]:  # as Sphinx does
            tex = rf"\begin{{split}}{tex}\end{{split}}"
        number = self.number(node)
        return rf"$${tex} \tag{{{number}}}$$" if number else f"$${tex}$$"

    def _literal_block(self, node: Element) -> str:
        return fenced(node.astext(), node.get("language", "").replace("default", "python"))

    def _doctest_block(self, node: Element) -> str:
        return fenced(node.astext(), "python")

    def _transition(self, _: Element) -> str:
        return "---"

    def _block_quote(self, node: Element) -> str:
        return indent(self.blocks(node.children), "> ", lambda _: True)

    def _admonition(self, node: Element) -> str:
        titled = isinstance(node[0], nodes.title)
        title = self.line(node[0]) if titled else node.tagname.replace("seea", "see a").capitalize()
        body = self.blocks(node.children[titled:])
        if "dropdown" in node["classes"]:  # a summary shows no Markdown
            return folded(f"<b>{html.escape(node[0].astext() if titled else title)}</b>", body)
        return indent(f"**{title}**\n\n{body}", "> ", lambda _: True)

    def _bullet_list(self, node: Element) -> str:
        items = []
        for count, item in enumerate(node.children, node.get("start", 1)):
            mark = f"{count}. " if isinstance(node, nodes.enumerated_list) else "- "
            items.append(mark + indent(self.write(item), " " * len(mark)).lstrip())
        return "\n".join(items)

    _enumerated_list = _definition_list = _field_list = _bullet_list

    def _list_item(self, node: Element) -> str:
        return self.blocks(node.children)

    _compound = _definition = _field_body = _desc = _desc_content = _entry = _list_item

    def _definition_list_item(self, node: Element) -> str:
        *terms, meaning = map(self.write, node.children)
        if node.parent.parent.tagname == "glossary":  # a heading, so that a link can lead to it
            others = "".join(f"Or *{term}*. " for term in terms[1:])
            return f"#### {terms[0]}{landing(node[0].astext())}\n\n{others}{meaning}"
        gap = "\n\n" if meaning.startswith(("- ", "```")) else " "
        return f"**{', '.join(terms)}**:{gap}{meaning}"

    _field = _definition_list_item

    def _glossary(self, node: Element) -> str:
        return self.blocks(node.children)

    def _desc_signature(self, node: Element) -> str:
        """A heading, so that a link can lead to it."""
        return f"### `{node['ids'][0]}`\n\n{fenced(node.astext(), 'python')}"

    def _citation(self, node: Element) -> str:
        return self.blocks(node.children[1:])  # the text cites by author and year, not by label

    def _footnote_reference(self, node: Element) -> str:
        return f"<sup>{node.astext()}</sup>"

    _superscript = _label = _footnote_reference

    def _footnote(self, node: Element) -> str:
        return " ".join(map(self.write, node.children))

    def _container(self, node: Element) -> str:
        if "is_div" in node or "nb_element" in node:  # tabs, cards, or a cell within a block
            raise UnreadableError(f"book/plain.py cannot write a {' '.join(node['classes'])}")
        return self.blocks(node.children)

    def _table(self, node: Element) -> str:
        rows = [list(map(self._cell, row.children)) for row in node.findall(nodes.row)]
        rows.insert(1, ["---"] * len(rows[0]))
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        if isinstance(node[0], nodes.title):
            return f"**Table {self.number(node)}.** {self.line(node[0])}\n\n{table}"
        return table

    def _cell(self, entry: Element) -> str:
        """A bar would end the cell, even in code or mathematics."""
        text = re.sub(
            r"\$[^$]*\$",
            lambda tex: tex[0].replace(r"\|", r"\Vert ").replace("|", r"\vert "),
            self.write(entry),
        )
        return re.sub(r"(?<!\\)\|", r"\\|", text).replace("\n\n", "<br>")

    def caption(self, figure: Element) -> str:
        """What stands under a figure. JupyterLab gives an output no alt text, so it goes here."""
        parts = [
            f"**Fig. {self.number(figure)}.** {self.line(caption)}"
            for caption in figure.findall(nodes.caption)
        ]
        alts = [image["alt"] for image in figure.findall(nodes.image) if "alt" in image]
        return "\n\n".join([*parts, *(folded("Description", escape(alt)) for alt in alts)])
