"""An error's advice names keywords of the functions. The command shows them as its flags."""

import ast
import re
import shlex
from contextlib import suppress

from robust2.common.settings import OPTIONS

_KEYWORDS = [*OPTIONS, "event", "inference", "keep_skipped", "method", "missing", "test", "versus"]
_TEXT = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_VALUE = rf"{_TEXT}|\[(?:{_TEXT}|[^]'\"])*\]|True|False|-?[0-9]+(?:\.[0-9]+)?"
_ARGUMENT = re.compile(rf"(?<![\w'\"])({'|'.join(_KEYWORDS)})=({_VALUE})")


def as_flags(message: str) -> str:
    """The message, with each keyword argument written as a flag.

    >>> as_flags("Give as_is=['unit price', 'age'] or keep_skipped=False.")
    "Give --as-is 'unit price,age' or --no-keep-skipped."
    """
    return _ARGUMENT.sub(_as_flag, message)


def _as_flag(argument: re.Match[str]) -> str:
    flag = argument[1].replace("_", "-")
    with suppress(SyntaxError, ValueError):  # a column's name need not be a literal
        value = ast.literal_eval(argument[2])
        if isinstance(value, bool):
            return f"--{flag}" if value else f"--no-{flag}"
        items = value if isinstance(value, list) else [value]
        return f"--{flag} {shlex.quote(','.join(map(str, items)))}"
    return argument[0]
