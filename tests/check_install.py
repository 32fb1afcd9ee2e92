"""Install the package as a user would. Then run the command line, the README and some downloads.

    .venv/bin/python tests/check_install.py        from a wheel built here
    .venv/bin/python tests/check_install.py git    from the last commit, by its git URL

The environment is new, holds the core dependencies alone, and lies outside the checkout. It gains
a kernel for the downloads, which come from the site that `make book` built.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CLEAN = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "ROBUST2_RESULTS")}
DOWNLOADS = [
    ROOT / f"_build/html/_sources/notebooks/{name}.ipynb"
    for name in ("quick_start", "problem", "mlr")
]
COPIED = ("report", "slopes", "appendix_c", "bartps")  # tests/book checks the names in all


def check(folder, source):
    def run(*command, status=0, cwd=folder):
        done = subprocess.run(command, cwd=cwd, env=CLEAN, capture_output=True, text=True)
        assert done.returncode == status, f"{command}\n{done.stdout}\n{done.stderr}"
        return done.stdout + done.stderr * (status != 0)

    venv.create(folder / "env", with_pip=True)
    python, command = folder / "env/bin/python", folder / "env/bin/robust2"
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":  # from a copy, so that the build leaves nothing in the checkout
        shutil.copytree(
            ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "_build", "lab")
        )
        run(python, "-m", "pip", "wheel", "--no-deps", "./source")
        shutil.rmtree(folder / "source")
        (target,) = folder.glob("robust2-*.whl")
    install = [python, "-m", "pip", "install", "--no-compile", "-c", ROOT / "requirements.lock"]
    run(*install, target)
    assert not re.search("jupyter|pymc|dask", run(python, "-m", "pip", "freeze"))

    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    assert "95% interval" in run(python, "-c", example)
    analysis = [shutil.copy(ROOT / "tests/reference/linear.csv", folder), "--outcome", "y"]
    result = json.loads(run(command, "estimate", *analysis, "--method", "pspp", "--json"))
    assert abs(result["estimate"] - 9.994320726) < 1e-5  # R's value
    run(command, "impute", *analysis, "--imputations", "2", "--output", "out.xlsx")
    run(python, "-c", "import robust2; robust2.diagnose(robust2.read('linear.csv'), 'y').plot()")
    by_pymc = ["--method", "bartps", "--backend", "pymc"]
    assert '".[pymc]"' in run(command, "estimate", *analysis, *by_pymc, status=2)
    study = ["simulate", "--output=study", "--sizes=100", "--data-sets=1", "--methods=mlr"]
    assert '".[dask]"' in run(command, *study, "--scheduler", "127.0.0.1:1", status=2)
    assert "both_wrong" in run(command, *study)

    # What a reader copies from a page needs neither its hidden cells nor IPython.
    for chapter in COPIED:
        code = run(sys.executable, "-m", "book.shown", chapter, cwd=ROOT)
        (copied := folder / f"copied_{chapter}").mkdir()
        shutil.copytree(ROOT / "results", copied / "results")
        run(python, "-c", f"import matplotlib; matplotlib.use('agg')\n{code}", cwd=copied)

    run(*install, "ipykernel")
    for download in DOWNLOADS:
        (empty := folder / download.stem).mkdir()
        runner = [python, ROOT / "tests/run_notebook.py", shutil.copy(download, empty)]
        if "copy the folder `results`" in "".join(
            json.loads(download.read_text())["cells"][0]["source"]
        ):
            assert "Copy the folder `results`" in run(*runner, cwd=empty, status=1)
            shutil.copytree(ROOT / "results", empty / "results")
        run(*runner, cwd=empty)
    assert not (folder / "quick_start/results").exists(), (
        "the quick start needs more than the package"
    )


if __name__ == "__main__":
    source = "git" if "git" in sys.argv[1:] else "wheel"
    if not all(download.exists() for download in DOWNLOADS):
        raise SystemExit("This runs some of the site's downloads: run make book first.")
    with tempfile.TemporaryDirectory() as folder:
        check(Path(folder), source)
    print(f"robust2 installs from its {source} and runs, on Python {sys.version.split()[0]}.")
