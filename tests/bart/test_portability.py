"""The same numbers on any CPU, from any folder."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import robust2

ANALYSIS = """
import json, robust2
data = robust2.datasets.simulate("kang_schafer", 400).filter(regex="x|y")
data["w"] = 1 + data.index % 7 / 3
tables = [
    robust2.compare(data, "y", weights=weights, inference=kind, resamples=4, imputations=4)
    for kind in ("bootstrap", "mi_draw")
    for weights in ("w", None)
]
tables.append(robust2.compare(data, "y", "bartps_sloped", weights="w"))
print(json.dumps([robust2.__file__, [row for t in tables for row in t.to_numpy().tolist()]]))
"""
# It needs just one small compiled function.
SMALL = """
import numpy as np
from robust2.bart.problems import weighted_rows
print(weighted_rows(np.array([2.0, 3.0]), 1).weight[:2])
"""


def run(code, folder, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "TQDM"))}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=inherited | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done


def unwritable_copy(folder):
    """A copy of the package that cannot hold a cache. Permissions would not stop root."""
    source = Path(robust2.__file__).parent
    shutil.copytree(source, folder / "robust2", ignore=shutil.ignore_patterns("__pycache__"))
    for package in list((folder / "robust2").rglob("__init__.py")):
        package.with_name("__pycache__").touch()


def test_a_generic_cpu_and_a_read_only_package_give_the_same_numbers(tmp_path):
    native = json.loads(run(ANALYSIS, tmp_path).stdout)[1]
    unwritable_copy(tmp_path)
    elsewhere = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path / "cache")}
    oldest = {"NUMBA_CPU_NAME": "generic", "OPENBLAS_CORETYPE": "Nehalem"}
    first = run(ANALYSIS, tmp_path, **elsewhere, **oldest)
    path, generic = json.loads(first.stdout)
    assert Path(path).is_relative_to(tmp_path)
    np.testing.assert_allclose(generic, native, rtol=0, atol=1e-6)
    assert any((tmp_path / "cache").rglob("chains.run*.nbc"))
    again = run(ANALYSIS, tmp_path, **elsewhere, **oldest)
    assert again.stdout == first.stdout
    assert [done.stderr.count(b"is compiling") for done in (first, again)] == [1, 0]


def test_with_nowhere_to_cache_the_package_says_so_and_runs(tmp_path):
    unwritable_copy(tmp_path)
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(["XDG_CACHE_HOME", "HOME"], str(tmp_path / "file"))
    done = run(SMALL, tmp_path, **nowhere)
    assert done.stdout.split() == [b"[2.", b"3.]"]
    assert done.stderr.count(b"NUMBA_CACHE_DIR") == 1


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: content[:200] + bytes(len(content) - 300) + content[-100:],
}


def test_a_damaged_cache_is_made_again(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    sound = run(SMALL, tmp_path, **cache).stdout
    for suffix, damage in itertools.product(["nbi", "nbc"], DAMAGE.values()):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        done = run(SMALL, tmp_path, **cache)
        assert (done.stdout, done.stderr.count(b"is compiling")) == (sound, 1)
    assert run(SMALL, tmp_path, **cache).stderr == b""


def test_the_cache_is_named_for_all_that_is_compiled_in(tmp_path):
    unwritable_copy(tmp_path)
    code = """
from robust2.bart.compiling import _digest
import robust2.bart.sloped.chains, robust2.imputing.chained.donors
print(_digest("robust2.bart.sloped.chains"), _digest("robust2.imputing.chained.donors"))
"""

    def digests():
        return np.array(run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stdout.split())

    before = digests()
    for file, line, changed in [
        ("imputing/chained/variables.py", "CLASSES += 1", [False, True]),
        ("bart/sloped/chains.py", "", [True, False]),
        ("bart/lanes.py", "", [True, False]),
        ("bart/inlining.py", "", [True, True]),
    ]:
        with (tmp_path / "robust2" / file).open("a") as source:
            print(line, file=source)
        after = digests()
        assert list(after != before) == changed, file
        before = after
