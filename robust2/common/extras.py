"""Libraries that the core install leaves out."""

import importlib
from types import ModuleType

from robust2.common.errors import InputError


class MissingExtraError(InputError, ImportError):
    """A choice needs a library that is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{purpose} needs {error.name}, which is not installed. "
            f'In a clone of robust2, run: pip install ".[{extra}]"'
        ) from None
