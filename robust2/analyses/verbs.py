"""What every verb has in common."""

import inspect
import re
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from robust2.common.errors import warning_once
from robust2.common.parallel import single_threaded_algebra
from robust2.common.settings import HEEDED, OPTIONS, Settings

Verb = TypeVar("Verb", bound=Callable[..., Any])


def verb(function: Verb) -> Verb:
    """Show the options that it heeds in its signature, and in place of OPTIONS in its docstring.

    A call gives each warning once, and its numbers do not depend on the number of cores.
    """

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with warning_once(), single_threaded_algebra():
            return function(*arguments, **options)

    heeded = HEEDED[function.__name__]
    signature = inspect.signature(function)
    *declared, rest = signature.parameters.values()
    shared = inspect.signature(Settings).parameters
    shown = [shared[name] for name in heeded if name not in signature.parameters]
    shown = [option.replace(kind=option.KEYWORD_ONLY) for option in shown]
    vars(call)["__signature__"] = signature.replace(parameters=[*declared, *shown, rest])
    meanings = [f"{name}: {OPTIONS[name].metadata['meaning']}" for name in heeded]
    if place := re.search("( *)OPTIONS", call.__doc__ or ""):
        call.__doc__ = place.string.replace("OPTIONS", f"\n{place[1]}".join(meanings))
    return cast(Verb, call)
