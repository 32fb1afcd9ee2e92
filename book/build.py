"""Execute the notebooks with papermill, then build the site with Jupyter Book.

Everything is written under _build, so the tracked notebooks stay free of outputs. A notebook runs
again only if it, the package, the pinned versions, or results or data that it reads have changed.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jupytext
import nbformat
import papermill

import robust2
from robust2.datasets import DataUnavailableError
from robust2.reports.prose import results

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "_build"
EXECUTED = BUILD / "executed"
SOURCE = BUILD / "source"


def digest(paths: Iterable[Path]) -> str:
    content = hashlib.sha256()
    for path in sorted(paths):
        content.update(path.read_bytes())
    return content.hexdigest()[:8]


def has_crash_files() -> bool:
    try:
        robust2.datasets.nass_cds()
        robust2.datasets.fars()
    except DataUnavailableError as error:
        print(f"The crash chapters will skip their live analyses. {error}")
        return False
    return True


def executed_paths(scripts: list[Path]) -> dict[Path, Path]:
    """Where each chapter's executed copy belongs. Its name changes with anything it depends on."""
    package = [*ROOT.glob("robust2/**/*.py"), *ROOT.glob("robust2/**/*.csv")]
    stored = [*results().glob("*/*.json"), *results().glob("**/*.parquet")]
    shared = digest([*package, ROOT / "requirements.lock"])
    by_call = {"results()": digest(stored), "if_available(": str(has_crash_files())}
    paths = {}
    for script in scripts:
        read = [state for call, state in by_call.items() if call in script.read_text()]
        paths[script] = (
            EXECUTED / f"{'-'.join([script.stem, digest([script]), shared, *read])}.ipynb"
        )
    return paths


def execute(script: Path, executed: Path) -> None:
    print(f"Executing {script.relative_to(ROOT)}", flush=True)
    for stale in EXECUTED.glob(f"{script.stem}-*"):
        stale.unlink()
    running = executed.with_suffix(".running.ipynb")
    jupytext.write(jupytext.read(script), running)
    notebook = papermill.execute_notebook(
        running, running, cwd=script.parent, progress_bar=False, request_save_on_cell_execute=False
    )
    del notebook.metadata["papermill"]  # it holds local paths, and readers download this copy
    nbformat.write(notebook, running)
    running.rename(executed)


def stage(chapters: dict[Path, Path]) -> None:
    """Gather the site's sources, with the executed notebooks in place of the pairs."""
    shutil.rmtree(SOURCE, ignore_errors=True)
    shutil.copytree(ROOT / "book", SOURCE / "book", ignore=shutil.ignore_patterns("*.py", "__*"))
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy2(ROOT / name, SOURCE)
    (SOURCE / "notebooks").mkdir()
    for script, executed in chapters.items():
        shutil.copy2(executed, SOURCE / "notebooks" / f"{script.stem}.ipynb")


def main() -> int:
    os.environ["TQDM_DISABLE"] = "1"
    EXECUTED.mkdir(parents=True, exist_ok=True)
    chapters = executed_paths(sorted(ROOT.glob("notebooks/*.py")))
    stale = {script: executed for script, executed in chapters.items() if not executed.exists()}
    if stale:  # compile the sampler once, before the chapters each would
        data = robust2.datasets.simulate("linear", 50)
        robust2.estimate(data, "y", resamples=2, trees=2, progress=False)
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        list(pool.map(execute, stale, stale.values()))
    stage(chapters)

    shutil.rmtree(BUILD / "html", ignore_errors=True)  # so that no removed page lingers
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    options = ["--warningiserror", "--keep-going", "--all", "--quiet", "--path-output", str(ROOT)]
    return subprocess.run([*command, str(SOURCE), *options], check=False).returncode


if __name__ == "__main__":
    raise SystemExit(main())
