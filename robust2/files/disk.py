"""Files as bytes: read whether compressed or not, and written whole or not at all."""

import bz2
import gzip
import lzma
import os
import re
import stat
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from robust2.common import limits
from robust2.common.errors import AnalysisWarning, InputError

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh.1AY": bz2.open}


@contextmanager
def reporting(path: Path, verb: str = "write") -> Iterator[None]:
    """Any failure becomes an `InputError` that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot {verb} {path}: {error}") from None
    except (MemoryError, AnalysisWarning):
        raise
    except Exception as error:  # each library has exceptions of its own
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())[:200]
        raise InputError(f"Cannot {verb} {path}: {cause or type(error).__name__}.") from error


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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` only if the block succeeds.

    If `path` is a link, it is the target that is replaced.
    """
    suffix = path.suffix.lower()
    path = path.resolve()
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{suffix}")
    old = path.stat() if path.exists() else None
    try:
        temporary.touch(0o666 if old is None else 0o600)  # the old file may be private
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if old is not None:
            _copy_permissions(old, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if path.stat().st_gid != old.st_gid:
        try:
            os.chown(path, -1, old.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG  # those rights were another group's
    with suppress(OSError):  # some file systems have no modes
        path.chmod(mode)


def check_place(path: Path) -> None:
    """Refuse, before any work is done, a path at which no file can be made."""
    with reporting(path):
        with suppress(FileNotFoundError, NotADirectoryError):
            if not stat.S_ISREG(path.stat().st_mode):
                raise InputError("it is not an ordinary file. Choose another name.")
        folder = path.resolve().parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError("its folder is absent or read-only.")


def check_destination(path: Path, suffixes: Collection[str], source: Path) -> None:
    """The same for a command's output, which needs a known format and must spare the input."""
    check_place(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"The output {path} must end in {' or '.join(suffixes)}.")
    with suppress(OSError):  # either may be absent
        if path.samefile(source):
            raise InputError(f"The output {path} is the input file. Choose another name.")
