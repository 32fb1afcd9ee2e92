"""The repository's files agree with one another."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import jupytext
import pytest
import yaml
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = set(PROJECT["dependencies"]).union(*PROJECT["optional-dependencies"].values())


def test_environment_yml_has_the_same_stack_as_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    extra = {"pip", "--editable .", f"python{PROJECT['requires-python']}"}
    assert {*conda, *pip["pip"]} == REQUIRED | extra


def test_the_lock_pins_every_requirement_within_its_range():
    pins = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
    for required in map(Requirement, REQUIRED):
        versions = [
            str(pin.specifier).removeprefix("==") for pin in pins if pin.name == required.name
        ]
        assert versions, required
        assert all(version in required.specifier for version in versions), required


@pytest.mark.parametrize("name", sorted({path.stem for path in ROOT.glob("notebooks/*.*py*")}))
def test_each_notebook_equals_its_script_and_has_no_output(name):
    script, notebook = (
        jupytext.read(ROOT / "notebooks" / f"{name}.{kind}").cells for kind in ("py", "ipynb")
    )

    def content(cells):
        return [
            (c.cell_type, c.source, c.metadata.get("tags"), c.metadata.get("mystnb")) for c in cells
        ]

    assert content(script) == content(notebook), "run make notebooks"
    assert not any(cell.get("outputs") for cell in notebook)


def test_the_readme_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], {})
    assert "95% interval" in capsys.readouterr().out


def test_importing_the_package_leaves_slow_libraries_unloaded():
    slow = {"arviz", "dask", "formulaic", "matplotlib", "pymc", "scipy.stats", "statsmodels"}
    code = "import sys, robust2; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not slow.intersection(loaded.stdout.split())
