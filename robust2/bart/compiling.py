"""How the sampler's functions are compiled and cached."""

import hashlib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code never allocates, so reference counting (_nrt) is off. So is fastmath: it would let
# LLVM reorder sums and fuse multiplications, and a chain would then depend on the CPU.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def inlined(function: Function) -> Function:
    """Compile a small function into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def separate(function: Function) -> Function:
    """Compile a function that stays apart from its callers, with its own optimisation."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def cached(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba watches only the function's own file. The digest in the cache file's name makes a
    # change to any inlined function count too.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        warnings.warn(
            "robust2 found no writable folder for its compiled code, so every run compiles it "
            "again. Set NUMBA_CACHE_DIR to a folder that you can write to.",
            stacklevel=1,
        )
        return separate(function)
