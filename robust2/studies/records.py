"""A record: a measured table, stored as JSON with the settings, versions and hardware behind it."""

import json
import math
import os
import platform
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

import robust2
from robust2.common.errors import InputError
from robust2.files.disk import replacing

FORMAT = 1  # of records, and of a study's folder
DAMAGED = "is damaged. Delete it, and it will be computed again"
_STACK = ("numba", "numpy", "pandas", "scipy")
# JSON has no word for infinity, but its readers take a number this large for it.
_INFINITIES = {math.inf: "1e999", -math.inf: "-1e999"}


@dataclass(frozen=True)
class StoredTable:
    table: pd.DataFrame
    settings: dict[str, Any]
    versions: dict[str, str]
    hardware: str
    seconds: float


def machine() -> dict[str, Any]:
    """This one's hardware, and the versions on it."""
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    models = re.findall(r"model name\s*:\s*(.*\S)", text) or [platform.machine()]
    vectors = " with AVX-512" if "avx512bw" in text else ""
    stack = {name: metadata.version(name) for name in _STACK}
    return {
        "hardware": f"{os.cpu_count()} cores of {models[0]}{vectors}",
        "versions": {"python": platform.python_version(), "robust2": robust2.__version__, **stack},
    }


def write_record(
    path: Path, table: pd.DataFrame, settings: Mapping[str, Any], seconds: float
) -> None:
    head = {"format": FORMAT, "settings": settings, **machine(), "seconds": round(seconds, 2)}
    head["columns"] = list(table.columns)
    body = ",\n".join(_lines(table))
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        temporary.write_text(f'{json.dumps(head)[:-1]}, "rows": [\n{body}\n]}}\n')


def _lines(table: pd.DataFrame) -> Iterator[str]:
    """A JSON array for each row, so that a change reads well in a diff."""
    rounded = json.loads(table.to_json(orient="values", double_precision=6))  # infinity is null
    for values, row in zip(table.to_numpy(object), rounded, strict=True):
        cells = [
            _INFINITIES.get(value, "null") if cell is None else json.dumps(cell)
            for value, cell in zip(values, row, strict=True)
        ]
        yield f"[{','.join(cells)}]"


def read_record(path: str | Path) -> StoredTable:
    stored = read_json(path, DAMAGED)
    table = pd.DataFrame(stored["rows"], columns=stored["columns"])
    return StoredTable(table, *map(stored.get, ["settings", "versions", "hardware", "seconds"]))


def read_json(path: str | Path, if_damaged: str = "is damaged") -> Any:
    """What the file holds, if it is in the format that this version reads."""
    try:
        stored = json.loads(Path(path).read_text())
        version = stored["format"]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path} {if_damaged}.") from None
    if version != FORMAT:
        raise InputError(
            f"{path} has format {version!r}, but this robust2 reads format {FORMAT}. "
            "Upgrade robust2."
        )
    return stored


def changed_settings(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} was {was!r}, not {now!r}"
        for name in {**stored, **wanted}
        if (was := stored.get(name)) != (now := wanted.get(name))
    ]
