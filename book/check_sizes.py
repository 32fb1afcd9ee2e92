"""Run the teaching chapters' downloads at another sample size, as a curious reader would.

python -m book.check_sizes
"""

import os
import re
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
import papermill
from nbformat import NotebookNode

from book import BUILD

CHAPTERS = "problem mlr aipwt pspp bart aipwt_bart psbpp bartps intervals"
SIZE = 310
_SETTING = re.compile(r"\b(n ?= ?)1000\b")
_OLD_SIZE = re.compile(r"(?<![\w.])1_?000\b|simulate\((?![^)]*\bn=)")  # 1000 is its default


def _printed(notebook: NotebookNode) -> str:
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
    return "\n".join(out.text for out in outputs if out.get("name") == "stdout")


def _faults(path: Path) -> Iterator[str]:
    notebook = nbformat.read(path, 4)
    saved = _printed(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if not (setting := next((cell for cell in code if _SETTING.search(cell.source)), None)):
        yield "no n=1000 to change"
        return
    setting.source = _SETTING.sub(rf"\g<1>{SIZE}", setting.source, count=1)
    for line in "\n".join(cell.source for cell in code).splitlines():
        if _OLD_SIZE.search(line):
            yield f"the old size stays in: {line.strip()}"
    with tempfile.TemporaryDirectory() as empty:
        nbformat.write(notebook, copy := Path(empty) / path.name)
        try:
            printed = _printed(
                papermill.execute_notebook(copy, None, cwd=empty, progress_bar=False)
            )
        except papermill.PapermillExecutionError as error:
            yield f"{error.ename}: {error.evalue} in\n{error.source}"
            return
    if printed == saved:
        yield "the numbers do not change"
    if re.search(r"\b(nan|inf)\b", printed):
        yield "it prints nan or inf"


def check(path: Path) -> list[str]:
    return [f"{path.name}, n={SIZE}: {fault}" for fault in _faults(path)]


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    paths = [BUILD / f"html/_sources/notebooks/{name}.ipynb" for name in CHAPTERS.split()]
    with ProcessPoolExecutor(2) as pool:
        problems = [fault for faults in pool.map(check, paths) for fault in faults]
    print("\n".join(problems) or "Every teaching chapter runs at another sample size.")
    raise SystemExit(bool(problems))
