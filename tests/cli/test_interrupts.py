"""Ctrl-C ends the command with one line, whenever it comes."""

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
