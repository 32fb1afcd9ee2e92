"""Where a page's references lead once it is a notebook."""

import posixpath
from collections.abc import Callable
from dataclasses import dataclass, field
from urllib.parse import quote, urlsplit

from docutils import nodes
from docutils.nodes import Element
from sphinx import addnodes

REFERENCES, TERMS = "References", "Terms used here"


def notebook_name(docname: str) -> str:
    return f"{posixpath.basename(docname)}.ipynb"


def _anchor(heading: str) -> str:
    """Jupyter names a heading by its text, and can scroll to nothing else in a long notebook."""
    return "#" + quote(heading.replace(" ", "-"))


def landing(heading: str) -> str:
    """What ends a heading whose anchor has %-escapes, since JupyterLab does not decode them."""
    anchor = _anchor(heading)
    return f'<span id="{anchor[1:]}"></span>' if "%" in anchor else ""


def _heading_of(node: Element) -> str:
    if isinstance(node, nodes.term):
        return node.parent[0].astext()
    while not isinstance(node, nodes.section | nodes.document | addnodes.desc_signature):
        node = node.parent
    if isinstance(node, addnodes.desc_signature):
        return node["ids"][0]
    return node.next_node(nodes.title).astext()


@dataclass
class Links:
    """Writes one page's links, and keeps the works and terms that they cite, to list at its end."""

    docname: str
    page: Callable[[str], nodes.document]  # any page, resolved
    folder: str | None  # the address of the other notebooks: "" beside this one, or None if unknown
    works: dict[str, Element] = field(default_factory=dict)
    terms: dict[str, Element] = field(default_factory=dict)
    listing: bool = False  # true once the lists are being written, when they must not grow
    read: dict[Element, str] = field(default_factory=dict)  # the pages linked to, and their names

    def _origin(self, node: Element) -> str:
        """A listed term's own links start from the glossary, and not from this page."""
        while node.parent is not None:
            node = node.parent
        return self.read.get(node, self.docname)

    def __call__(self, reference: Element, text: str) -> str:
        address = urlsplit(reference.get("refuri") or f"#{reference.get('refid', '')}")
        if address.scheme:
            return f"[{text}](<{reference['refuri']}>)"
        origin = self._origin(reference)
        path = posixpath.join(posixpath.dirname(origin), address.path.removesuffix(".html"))
        docname = posixpath.normpath(path) if address.path else origin
        page = self.page(docname)
        self.read[page] = docname
        found = (node for node in page.findall(Element) if address.fragment in node["ids"])
        target = next(found, page) if address.fragment else page

        # With a bare #anchor, JupyterLab looks in every open tab, and misses cells not yet drawn.
        here = notebook_name(self.docname)
        if docname == self.docname:
            return f"[{text}]({here}{_anchor(_heading_of(target))})"
        if isinstance(target, nodes.citation):
            self.works[address.fragment] = target
            return f"[{text}]({here}{_anchor(REFERENCES)})"
        if isinstance(target, nodes.term) and (
            not self.listing or _heading_of(target) in self.terms
        ):
            self.terms[_heading_of(target)] = target.parent
            meaning = " ".join(target.parent[-1].astext().replace('"', "'").split())
            hint = "" if set(meaning) & set("$\\|") else f' "{meaning}"'  # it shows no mathematics
            return f"[{text}]({here}{_anchor(_heading_of(target))}{hint})"
        if self.folder is not None:
            within = "" if target is page else _anchor(_heading_of(target))
            return f"[{text}]({self.folder}{notebook_name(docname)}{within})"
        title = _heading_of(page)
        if isinstance(target, addnodes.desc_signature | nodes.term):
            return text
        return f"“{text}”" if reference.astext() == title else f"{text} (see “{title}”)"
