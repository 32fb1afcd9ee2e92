"""Execute chapters with papermill, and keep the executed copies.

A chapter runs again only if it, the package, the pinned versions, or results or data that it reads
have changed.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jupytext
import nbformat
import papermill

import robust2
from book import BUILD, ROOT
from book.needs import needs_of
from robust2.datasets import DataUnavailableError
from robust2.reports.prose import results

EXECUTED = BUILD / "executed"


def _digest(paths: Iterable[Path]) -> str:
    content = hashlib.sha256()
    for path in sorted(paths):
        content.update(path.read_bytes())
    return content.hexdigest()[:8]


def _has_crash_files() -> bool:
    try:
        robust2.datasets.nass_cds()
        robust2.datasets.fars()
        robust2.datasets.antidepressant()
    except DataUnavailableError as error:
        print(f"Some chapters will skip their live analyses. {error}")
        return False
    return True


def _executed_path(script: Path, package: str) -> Path:
    """Where a chapter's executed copy belongs. Its name changes with anything it depends on."""
    parts = [script.stem, _digest([script]), package]
    needs = needs_of(script.read_text())
    if needs.results:
        parts.append(_digest([*results().glob("*/*.json"), *results().glob("**/*.parquet")]))
    if needs.crash_files:
        parts.append(str(_has_crash_files()))
    return EXECUTED / f"{'-'.join(parts)}.ipynb"


def _execute(script: Path, executed: Path) -> None:
    print(f"Executing {script.relative_to(ROOT)}", flush=True)
    with tempfile.TemporaryDirectory() as empty:  # where a download would run
        running = Path(empty) / executed.name
        jupytext.write(jupytext.read(script), running)
        notebook = papermill.execute_notebook(
            running, running, cwd=empty, progress_bar=False, request_save_on_cell_execute=False
        )
    print(f"{script.stem} took {notebook.metadata.pop('papermill')['duration']:.0f} s", flush=True)
    for stale in EXECUTED.glob(f"{script.stem}-*"):
        stale.unlink()
    nbformat.write(notebook, partial := executed.with_suffix(".partial"))
    partial.rename(executed)


def executed_copies(scripts: list[Path], *, stale: bool = False) -> dict[Path, Path]:
    """Each script's executed copy. With `stale`, only a change to the script makes it run again."""
    os.environ["TQDM_DISABLE"] = "1"
    EXECUTED.mkdir(parents=True, exist_ok=True)
    code = [*ROOT.glob("robust2/**/*.py"), *ROOT.glob("robust2/**/*.csv")]
    package = _digest([*code, ROOT / "requirements.lock"])
    copies = {}
    for script in scripts:
        older = list(EXECUTED.glob(f"{script.stem}-{_digest([script])}-*.ipynb")) if stale else []
        copies[script] = older[0] if older else _executed_path(script, package)
    absent = {script: copy for script, copy in copies.items() if not copy.exists()}
    workers = min(os.cpu_count() or 1, 4, len(absent))
    if workers > 1:  # compile the sampler once, before the chapters each would
        data = robust2.datasets.simulate("linear", 50)
        robust2.estimate(data, "y", trees=2, progress=False)
    with ProcessPoolExecutor(max(workers, 1)) as pool:
        list(pool.map(_execute, absent, absent.values()))
    return copies
