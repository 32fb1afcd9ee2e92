"""`load`: imputations or an imputer, as they were saved."""

from pathlib import Path
from typing import Any

from robust2.analyses.imputations import Imputations
from robust2.files.archives import read_archive


def load(path: str | Path) -> Any:
    """Open what `Imputations.save` or `Imputer.save` wrote. Nothing in the file is run.

    A file that is cut short, that robust2 did not save, or that a later version saved in a newer
    format raises `InputError`.

    >>> import pathlib, robust2, tempfile
    >>> imputed = robust2.impute(robust2.datasets.simulate("linear", n=100), imputations=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     imputed.save(path := pathlib.Path(folder, "imputed.zip"))
    ...     robust2.load(path)[1].equals(imputed[1])
    True
    """
    return read_archive(path, {"imputations": Imputations._restore, "imputer": _restore_imputer})


def _restore_imputer(**contents: Any) -> Any:
    from robust2.analyses.imputer import restore_imputer  # which loads scikit-learn

    return restore_imputer(**contents)
