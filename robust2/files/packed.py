"""The bytes of a file that may be compressed."""

import bz2
import gzip
import lzma
from pathlib import Path
from typing import Any

from robust2.common import limits
from robust2.common.errors import InputError

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_OPENERS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}


def open_unpacked(path: Path) -> Any:
    with path.open("rb") as file:
        head = file.read(8)
    return next((o for mark, o in _OPENERS.items() if head.startswith(mark)), open)(path, "rb")


def check_unpacked(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"It unpacks to over {limits.FILE_BYTES:,} bytes, the limit.")


def unpacked(path: Path) -> bytearray:
    content = bytearray()
    with open_unpacked(path) as file:
        while chunk := file.read(2**24):
            content += chunk
            check_unpacked(len(content))
    return content
