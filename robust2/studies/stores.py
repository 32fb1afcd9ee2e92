"""A folder of results, to which a run adds one unit of work at a time.

    NAME.parquet or NAME.json   finished units: a study's data sets, or a step of an application
    parts/                      a file for each unit that has not yet joined those
    study.json                  of a study: the format, the settings, the scenarios and the machines

Every file appears whole or not at all, and a part is removed only once its rows are in the larger
file. So a kill at any moment loses only the work in progress.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from robust2.common.errors import InputError
from robust2.files.disk import replacing
from robust2.studies.records import DAMAGED, FORMAT, changed_settings, read_json, write_record

DATA_SET = ["scenario", "n", "number"]
ROW = [*DATA_SET, "situation", "method", "inference"]


class Store:
    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        self.folder = folder
        self.parts = folder / "parts"
        self.settings = as_stored(settings)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs out, and clear away any file that a killed one left half written."""
        try:
            self.parts.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.parts / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"Another run is writing to {self.folder}.") from None
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder}: {error.strerror}.") from None
        with lock:
            for leftover in self.folder.rglob(".*.partial.*"):
                leftover.unlink()
            yield

    def check(self, stored: Mapping[str, Any], other_changes: Iterable[str] = ()) -> None:
        """Refuse to add to results that were made under other settings."""
        if changes := "; ".join([*changed_settings(stored, self.settings), *other_changes]):
            raise InputError(
                f"The results in {self.folder} were made under other settings: {changes}. "
                "Use those settings, or another folder."
            )

    def write(self, path: Path, table: pd.DataFrame, seconds: float = 0) -> None:
        if path.suffix == ".json":
            write_record(path, table, self.settings, seconds)
        else:
            with replacing(path) as temporary:
                table.to_parquet(temporary, index=False, compression="zstd")

    def describe(self, study: "Study", machine: dict[str, Any]) -> None:
        """Write all of a study but its table, with a `machine` that is adding to it."""
        if machine not in study.machines:
            study.machines.append(machine)
        head = {"format": FORMAT, **vars(study)}
        del head["table"]
        with replacing(self.folder / "study.json") as temporary:
            temporary.write_text(f"{json.dumps(head, indent=2)}\n")

    def add_data_set(self, table: pd.DataFrame) -> None:
        self.write(self.parts / "{scenario}-{n}-{number}.parquet".format(**table.iloc[0]), table)

    def join_data_sets(self) -> None:
        """From SCENARIO-N-NUMBER.parquet in parts/ to SCENARIO-N.parquet."""
        for name in {part.stem.rpartition("-")[0] for part in self.parts.glob("[!.]*.parquet")}:
            whole = self.folder / f"{name}.parquet"
            parts = list(self.parts.glob(f"{name}-*.parquet"))
            self.write(whole, _read_rows(filter(Path.exists, [whole, *parts])))
            for part in parts:
                part.unlink()


def as_stored(settings: Mapping[str, Any]) -> dict[str, Any]:
    """As they will read back, with lists for tuples."""
    return json.loads(json.dumps(settings))


@dataclass(frozen=True)
class Study:
    """A study's stored results.

    Attributes:
        table: A row for each data set, situation, method and interval. `seconds` is the processor
            time of the whole data set.
        scenarios: By name, each scenario's truth and formulas.
        machines: The hardware and package versions of each machine that added results, a
            cluster's workers included.
    """

    table: pd.DataFrame
    settings: dict[str, Any]
    scenarios: dict[str, dict[str, Any]]
    machines: list[dict[str, Any]]

    @property
    def truth(self) -> dict[str, float]:
        return {name: scenario["truth"] for name, scenario in self.scenarios.items()}


def load(folder: str | Path) -> Study:
    """Read a study's results, finished or not.

    Returns:
        A `Study`, as from `run_study`.

    >>> import tempfile
    >>> from robust2.studies import run_study
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = run_study(folder, "linear", 100, 1, methods="mlr", resamples=2, n_jobs=1)
    ...     load(folder).truth
    {'linear': 10.0}
    """
    folder = Path(folder)
    if not (path := folder / "study.json").is_file():
        raise InputError(f"{folder} holds no study: it has no study.json.")
    head = read_json(path)
    table = _read_rows([*folder.glob("[!.]*.parquet"), *folder.glob("parts/[!.]*.parquet")])
    return Study(table, head["settings"], head["scenarios"], head["machines"])


def _read_rows(paths: Iterable[Path]) -> pd.DataFrame:
    tables = []
    for path in paths:
        try:
            tables.append(pd.read_parquet(path))
        except ValueError:
            raise InputError(f"{path} {DAMAGED}.") from None
    table = pd.concat(tables or [pd.DataFrame(columns=ROW)]).drop_duplicates(ROW)
    return table.sort_values(DATA_SET, kind="stable", ignore_index=True)
