"""The two analysis files that the paper's authors derived from NHTSA's public crash data.

Their repository states no licence, so this package holds no copy: it downloads them from a fixed
commit, or reads them from the folder in ROBUST2_DATA, and checks their hashes either way.
"""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from robust2.datasets.downloads import load_pooch, locate
from robust2.files.disk import replacing

SOURCE = (
    "https://raw.githubusercontent.com/yaoyuanvincent/jssam_robust_squared/"
    "cbe21147549e5cc85a609913b88d5e6783f2d9dc/"
)
HASHES = {
    "findat.RData": "dec38a717a4dc9e722308fedd0229cb86b133263d37dc2bc40c718412b1d7ae6",
    "findat_FARS.RData": "66b18792a24b91f7df2b0d9f57edab865cf8ae757ed59bd5b7bd4fd5dd4741a7",
}
_PARSED_FORMAT = 1


def nass_cds() -> pd.DataFrame:
    """Return NASS-CDS 2014 as a data frame of 3,660 crashed vehicles.

    The outcome is `DVTOTAL`, delta-v in km/h. `RATWGT` is the survey weight and `PSU` the cluster.
    `covariates` lists the 45 covariates; the other columns are not predictors.

    >>> nass_cds().shape
    (3660, 52)
    """
    return _read("findat.RData")


def fars() -> pd.DataFrame:
    """Return FARS 2015 as a data frame of 19,425 people in fatal crashes.

    The outcome is `BAC`, blood alcohol in hundredths of a g/dL, and `P1` to `P10` are NHTSA's
    imputations of it. `covariates` lists the 58 covariates; the other columns are not predictors.

    >>> fars().shape
    (19425, 73)
    """
    return _read("findat_FARS.RData")


def covariates(data: pd.DataFrame) -> list[str]:
    """Return the paper's covariates in either crash file: the column names after `RESPOND`.

    >>> len(covariates(nass_cds()))
    45
    """
    return list(data.loc[:, "RESPOND":].columns[1:])


def _read(name: str) -> pd.DataFrame:
    """R's format takes up to half a minute to parse, so the table is cached as Parquet."""
    source = locate(name, SOURCE, HASHES[name])
    parsed = (
        Path(load_pooch().os_cache("robust2")) / f"{HASHES[name][:16]}-{_PARSED_FORMAT}.parquet"
    )
    with suppress(OSError, ValueError):  # the cache is only a short cut
        return pd.read_parquet(parsed)
    data = _parse(source)
    with suppress(OSError):
        parsed.parent.mkdir(parents=True, exist_ok=True)
        with replacing(parsed) as temporary:
            data.to_parquet(temporary)
    return data


def _parse(path: Path) -> pd.DataFrame:
    import rdata

    # The files do not declare their encoding.
    data = rdata.read_rda(path, default_encoding="utf-8")["findat"]
    data = data.rename(columns=str).reset_index(drop=True)
    numbers = {name: float for name in ("DVTOTAL", "VAIS08") if name in data}
    return data.astype(numbers | {"RESPOND": int} | dict.fromkeys(covariates(data), "category"))
