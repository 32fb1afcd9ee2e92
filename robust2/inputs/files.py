"""Reading a table from a file."""

from pathlib import Path

import pandas as pd

from robust2.errors import InputError
from robust2.spreadsheets import map_text, unescape

_MISSING = ["", "NA", "N/A", "NaN", "nan", "NULL", "null"]  # "None" is a common category


def read(path: str | Path) -> pd.DataFrame:
    """Read a comma-separated UTF-8 file whose first line names the columns."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            table = pd.read_csv(
                file,
                keep_default_na=False,
                na_values=_MISSING,
                skip_blank_lines=False,  # in a file of one column, they are missing values
                low_memory=False,
            )
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"Cannot read {path} as CSV: {' '.join(str(error).split())}") from None
    return map_text(table, unescape)
