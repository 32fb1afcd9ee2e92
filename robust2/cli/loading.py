"""Load the libraries in the command's own process. That is most of a small analysis's time."""

import atexit
import gc
import sys
from importlib import import_module, util

# scipy.special copies every name in numpy, and so would load these for nothing.
_UNUSED = ("f2py", "testing")


def load_libraries() -> None:
    """Modules are never garbage, so the collector need not search them: now, later or at exit."""
    gc.disable()
    try:
        for name in _UNUSED:
            _defer("numpy", name)
        import_module("robust2.analyses.estimate")
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)


def _defer(package: str, name: str) -> None:
    """Put off running a module until one of its attributes is read."""
    parent = import_module(package)
    path = f"{package}.{name}"
    if path in sys.modules or (spec := util.find_spec(path)) is None or spec.loader is None:
        return
    spec.loader = util.LazyLoader(spec.loader)
    module = sys.modules[path] = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    setattr(parent, name, module)
