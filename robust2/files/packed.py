"""The bytes of a file that may be compressed."""

import bz2
import gzip
import lzma
import re
from pathlib import Path
from typing import Any

from robust2.common import limits
from robust2.common.errors import InputError

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh.1AY": bz2.open}


def check_unpacked(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"Unpacked, it has over {limits.FILE_BYTES:,} bytes, the limit.")


def unpacked(path: Path) -> bytes:
    content = path.read_bytes()
    for signature, opener in _OPENERS.items():
        if re.match(signature, content):
            with opener(path) as file:
                content = file.read(limits.FILE_BYTES + 1)
    check_unpacked(len(content))
    return content
