"""Ctrl-C ends the command with one line, whenever it comes."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from robust2.cli import main

SCRIPT = """
import runpy, signal, sys

def plain():
    signal.raise_signal(signal.SIGINT)

def disguised():  # as numpy's compiled modules do
    try:
        plain()
    except KeyboardInterrupt:
        raise ImportError("could not import a module")

def swallowed():
    class Finalised:
        __del__ = lambda self: plain()
    Finalised()

class Finder:
    def find_spec(self, name, *_):
        if name == "{module}":
            {how}()

sys.meta_path.insert(0, Finder())
sys.argv = "robust2 estimate tests/reference/linear.csv --outcome y --method mlr --mean x1".split()
runpy.run_module("robust2", run_name="__main__")
"""


@pytest.mark.usefixtures("_interruptible")
@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("numpy", "plain"),
        ("numpy", "disguised"),
        ("formulaic", "disguised"),  # loads in the middle of the work
        ("formulaic", "swallowed"),
    ],
)
def test_ctrl_c_while_a_library_loads(module, how, pytestconfig):
    command = [sys.executable, "-c", SCRIPT.format(module=module, how=how)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "robust2: Interrupted.\n")


@pytest.mark.usefixtures("_interruptible")
def test_a_calling_program_keeps_its_handlers_and_may_use_a_thread():
    hook = sys.unraisablehook
    assert main(["nonsense"]) == 2
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert sys.unraisablehook is hook
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(main, ["nonsense"]).result() == 2


@pytest.mark.usefixtures("_interruptible")
def test_ctrl_c_while_a_studys_workers_start(tmp_path, pytestconfig):
    # A worker, as it loads joblib, presses Ctrl-C for the command's own process group.
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal, sys, time\n"
        "class Finder:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'joblib' and '--process-name' in sys.orig_argv:\n"
        "            time.sleep(1)\n"
        "            if 'LokyProcess-1' in sys.orig_argv:\n"
        "                os.killpg(0, signal.SIGINT)\n"
        "            time.sleep(1)\n"
        "sys.meta_path.insert(0, Finder())\n"
    )
    flags = f"simulate --sizes 100 --methods mlr --n-jobs 2 --quiet --output={tmp_path}/out"
    done = subprocess.run(
        [sys.executable, "-m", "robust2", *flags.split()],
        env=os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{pytestconfig.rootpath}"},
        start_new_session=True,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (130, "robust2: Interrupted.\n")
