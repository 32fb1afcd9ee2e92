"""Execute the notebooks with papermill, then build the site with Jupyter Book.

Everything is written under _build, so the tracked notebooks stay free of outputs. A notebook runs
again only if it, the package, the pinned versions or the stored results have changed.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import jupytext
import papermill

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "_build"
EXECUTED = BUILD / "executed"
SOURCE = BUILD / "source"


def digest(paths: Iterable[Path]) -> str:
    content = hashlib.sha256()
    for path in sorted(paths):
        content.update(path.read_bytes())
    return content.hexdigest()[:16]


def execute(script: Path, inputs: str) -> Path:
    """The executed copy of a chapter."""
    executed = EXECUTED / f"{script.stem}-{digest([script])}-{inputs}.ipynb"
    if not executed.exists():
        print(f"Executing {script.relative_to(ROOT)}", flush=True)
        for stale in EXECUTED.glob(f"{script.stem}-*"):
            stale.unlink()
        running = executed.with_suffix(".running.ipynb")
        jupytext.write(jupytext.read(script), running)
        papermill.execute_notebook(running, running, cwd=script.parent, progress_bar=False)
        running.rename(executed)
    return executed


def stage(chapters: dict[str, Path]) -> None:
    """Gather the site's sources, with the executed notebooks in place of the pairs."""
    shutil.rmtree(SOURCE, ignore_errors=True)
    shutil.copytree(ROOT / "book", SOURCE / "book", ignore=shutil.ignore_patterns("*.py", "__*"))
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy2(ROOT / name, SOURCE)
    (SOURCE / "notebooks").mkdir()
    for name, executed in chapters.items():
        shutil.copy2(executed, SOURCE / "notebooks" / f"{name}.ipynb")


def main() -> int:
    os.environ["TQDM_DISABLE"] = "1"
    EXECUTED.mkdir(parents=True, exist_ok=True)
    stored = [path for path in ROOT.glob("results/**/*") if path.is_file()]
    inputs = digest([*ROOT.glob("robust2/**/*.py"), ROOT / "requirements.lock", *stored])
    scripts = sorted(ROOT.glob("notebooks/*.py"))
    stage({script.stem: execute(script, inputs) for script in scripts})

    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    options = ["--warningiserror", "--keep-going", "--all", "--quiet", "--path-output", str(ROOT)]
    return subprocess.run([*command, str(SOURCE), *options], check=False).returncode


if __name__ == "__main__":
    raise SystemExit(main())
