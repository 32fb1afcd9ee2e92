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

import robust2
from robust2.common import settings
from robust2.fitting import estimators

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = set(PROJECT["dependencies"]).union(*PROJECT["optional-dependencies"].values())


def test_environment_yml_has_the_same_stack_as_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    extra = {"pip", "--editable .", f"python{PROJECT['requires-python']},<3.13"}
    in_conda = {re.sub("^playwright", "playwright-python", name) for name in REQUIRED}
    assert {*conda, *pip["pip"]} == in_conda | extra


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


def loaded_by(code):
    command = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"]
    return set(subprocess.check_output(command, text=True, cwd=ROOT).split())


def test_the_public_names_leave_slow_libraries_unloaded():
    slow = {"arviz", "dask", "formulaic", "matplotlib", "pymc", "scipy.stats", "statsmodels"}
    names = set(robust2.__all__) - {"Imputer"}  # which is built on scikit-learn, if that is there
    assert not slow & loaded_by(f"from robust2 import {', '.join(names)}")


def test_help_and_usage_errors_load_the_standard_library_alone():
    code = """
import contextlib, io, robust2.cli
assert set(robust2.__all__) <= set(dir(robust2))
for words in ["--help", "--version", "estimate --help", "effect --help", "estimate", "nonsense"]:
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        assert robust2.cli.main(words.split()) == 2
"""
    added = {name.partition(".")[0] for name in loaded_by(code) - loaded_by("")}
    assert added - sys.stdlib_module_names == {"robust2"}


def test_the_help_lists_every_method():
    assert tuple(estimators.ESTIMATORS) == settings.METHODS


def test_an_estimate_from_the_command_loads_only_what_it_uses():
    words = "robust2 estimate tests/reference/linear.csv --outcome y --method bartps --trees 5"
    code = f"import sys, robust2.cli; sys.argv = {words.split()}; assert robust2.cli.main() == 0"
    unused = {"formulaic", "matplotlib", "numpy.f2py.rules", "openpyxl", "pooch", "statsmodels"}
    unused |= {"pyarrow.parquet", "scipy.interpolate", "scipy.optimize", "scipy.stats"}
    unused |= {"numba.np.arraymath", "scipy.linalg"}  # which come with numba's compiler
    loaded_by(code)  # so that the compiled code is cached
    assert not unused & loaded_by(code)


def test_type_checkers_see_the_names_that_load():
    source = (ROOT / "robust2/__init__.py").read_text()
    declared = {}
    exec("\n".join(re.findall(r"^    (from .*)", source, re.MULTILINE)), {}, declared)
    assert declared == {name: getattr(robust2, name) for name in robust2.__all__}
    assert not hasattr(robust2, "nonsense")
