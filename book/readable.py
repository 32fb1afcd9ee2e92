"""Make a reader's notebook: the text of a resolved page around its executed cells."""

import ast
from collections.abc import Iterator
from copy import deepcopy

from docutils import nodes
from docutils.nodes import Element
from nbformat import NotebookNode, v4

from book.address import published
from book.links import REFERENCES, TERMS, Links, landing, notebook_name
from book.needs import colab_set_up, instructions, needs_of
from book.plain import Writer, folded

_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
_AS_SAVED = (
    "The numbers in the text come from the run whose outputs are saved here, and do not change "
    "when you rerun it. Click a folded cell to see its code."
)


def _blocks(node: Element, depth: int = 0) -> Iterator[tuple[Element, int]]:
    for child in node.children:
        if isinstance(child, nodes.section):
            yield from _blocks(child, depth + 1)
        else:
            yield child, depth


def _without_assertions(code: str) -> str:
    """Hidden ones guard the book's text. They would stop a reader who tries other values."""
    lines = code.splitlines()
    for statement in reversed(ast.parse(code).body):
        if isinstance(statement, ast.Assert):
            del lines[statement.lineno - 1 : statement.end_lineno]
    return "\n".join(lines).strip()


def _code_cell(executed: NotebookNode) -> NotebookNode:
    """Whatever the page hides is folded, under a first line that says what it is."""
    tags = set(executed.metadata.get("tags", []))
    outputs = [out for out in executed.outputs if "scrapbook" not in out.get("metadata", {})]
    if "hide-cell" in tags:
        label = executed.metadata.get("mystnb", {}).get("code_prompt_show", "Show the code")
    elif "remove-cell" in tags:
        only_glues = outputs != executed.outputs and "import " not in executed.source
        label = "Numbers for the text" if only_glues else "Set-up"
    else:
        label = "Code for the output below" if tags & {"hide-input", "remove-input"} else None
    shown = [] if tags & {"remove-cell", "remove-output"} else deepcopy(outputs)
    cell = v4.new_code_cell(executed.source, outputs=shown)
    cell.execution_count = executed.execution_count
    if label:
        cell = _collapsed(cell, label)
    if tags & {"hide-cell", "hide-output"}:
        cell.metadata.setdefault("jupyter", {})["outputs_hidden"] = cell.metadata.collapsed = True
    if "parameters" in tags:  # for papermill
        cell.metadata.tags = ["parameters"]
    return cell


def _collapsed(cell: NotebookNode, label: str) -> NotebookNode:
    cell.source = f"# {label}\n{cell.source}"
    cell.metadata.update(jupyter={"source_hidden": True}, cellView="form")  # the second is Colab's
    return cell


def _body(page: Element, executed: NotebookNode, writer: Writer) -> list[NotebookNode]:
    code = {index: cell for index, cell in enumerate(executed.cells) if cell.cell_type == "code"}
    for index, cell in list(code.items()):
        if "remove-cell" in cell.metadata.get("tags", []) and "assert" in cell.source:
            cell.source = _without_assertions(cell.source)
        if not cell.source:
            del code[index]
    shown = {node["cell_index"] for node in page.findall(nodes.container) if "cell_index" in node}
    cells: list[NotebookNode] = []
    in_text = False
    for node, depth in _blocks(page):
        if "cell_index" in node:
            # The cells that the page leaves out run in their order, beside one that it shows.
            following = min((i for i in shown if i > node["cell_index"]), default=float("inf"))
            for index in [index for index in code if index < following]:
                cells.append(_code_cell(code.pop(index)))
                if index == node["cell_index"]:
                    captions = map(writer.caption, node.findall(nodes.figure))
                    cells += map(v4.new_markdown_cell, captions)
        elif isinstance(node, nodes.title):
            title = writer.line(node) + landing(node.astext())
            cells.append(v4.new_markdown_cell(f"{'#' * depth} {title}"))
        elif text := writer.write(node):
            if in_text:
                cells[-1].source += f"\n\n{text}"
            else:
                cells.append(v4.new_markdown_cell(text))
        else:
            continue
        in_text = "cell_index" not in node
    return [*cells, *map(_code_cell, code.values())]


def _lists(links: Links, writer: Writer) -> Iterator[NotebookNode]:
    links.listing = True
    for heading, cited in [(TERMS, links.terms), (REFERENCES, links.works)]:
        if items := sorted(map(writer.write, cited.values()), key=str.casefold):
            mark = "\n\n" if heading == TERMS else "\n- "
            yield v4.new_markdown_cell(f"## {heading}\n\n{mark.lstrip()}" + mark.join(items))


def readable(
    executed: NotebookNode, links: Links, numbers: dict[str, int], address: str | None, last: str
) -> NotebookNode:
    """A page of text alone comes with an `executed` that has no cells. `last` ends the notebook."""
    writer = Writer(links, numbers)
    cells = [*_body(links.page(links.docname), executed, writer), *_lists(links, writer)]
    if code := "\n".join(cell.source for cell in cells if cell.cell_type == "code"):
        needs = needs_of(code)
        needed = f"**To run this notebook** you need:\n\n{instructions(needs, address)}"
        if links.folder == "":  # among the others, so most likely where all is ready
            binder = " and Binder" if published(address) else ""
            needed = folded(f"What this needs outside <code>make lab</code>{binder}", needed)
        named = f"Links within it need the file's name to stay `{notebook_name(links.docname)}`."
        first = [v4.new_markdown_cell(f"{needed}\n\n{_AS_SAVED} {named}")]
        if address and published(address):
            fetch = v4.new_code_cell(colab_set_up(needs, address))
            first.append(_collapsed(fetch, "Set-up on Colab"))
        cells = [*first, *cells]
    if last:
        cells.append(v4.new_markdown_cell(last))
    for count, cell in enumerate(cells):
        cell.id = f"cell-{count}"  # not random, so that an unchanged chapter is an unchanged file
    language = executed.metadata.get("language_info", {"name": "python"})
    return v4.new_notebook(cells=cells, metadata={"kernelspec": _KERNEL, "language_info": language})
