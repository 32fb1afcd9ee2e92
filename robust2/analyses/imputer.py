"""`Imputer`: learn from one table, and fill the missing values of others."""

from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from robust2.analyses.imputations import Imputations
from robust2.common.errors import InputError, Note, check_choice, check_count, listed, listing, warn
from robust2.common.limits import MOST, check_draws, check_size
from robust2.common.parallel import single_threaded_algebra
from robust2.common.settings import Settings, read_settings
from robust2.files.archives import write_archive
from robust2.imputing.cells import completed
from robust2.imputing.learnt import stored
from robust2.imputing.learnt.applying import NewRows
from robust2.imputing.learnt.learning import learn
from robust2.imputing.learnt.parts import Learnt
from robust2.inputs.columns import is_numeric, matching_names
from robust2.inputs.tables import Table, checked_frame

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_array, validate_data

    _BASES: Any = (OneToOneFeatureMixin, TransformerMixin, BaseEstimator)
except ImportError:  # there is no scikit-learn, or one before 1.6
    _BASES = ()
    NotFittedError = InputError

_STREAM = 102  # apart from the chains'


class Imputer(*_BASES):  # type: ignore[misc]
    """Chained equations that are learnt once, and then applied to new rows.

    It is a scikit-learn transformer, and works without scikit-learn too. For prediction, fit it
    to the covariates alone: `fit` learns nothing from `y`. It knows nothing of clusters, bounds or
    derived columns; for those, use `impute`.

    Args:
        fill: What `transform` fills in. "mean" is a number's conditional mean and a
            category's likeliest level, which suits prediction. "draw" is one imputation.
        chains: How many to learn. Each gives two posterior draws of every column's equation.
        seed: The same seed gives the same numbers, on any cores.
        n_jobs: How many cores to use: -1 for all, and None for one.
        as_is: Columns that mean what they say: 99 is no code, and "Aa" is not "AA".
        keep_skipped: As in `impute`. A skip that is kept stays blank in new rows too.

    Attributes:
        notes_: Whatever was recoded, left out or irregular in training.

    >>> import robust2
    >>> data = robust2.datasets.simulate("linear", n=300)
    >>> imputer = robust2.Imputer(seed=1).fit(data[:200])
    >>> bool(imputer.transform(data[200:]).notna().all(axis=None))
    True
    >>> len(imputer.impute(data[200:], imputations=5))
    5
    """

    def __init__(
        self,
        fill: str = "mean",
        chains: int = 5,
        seed: int | None = 1,
        n_jobs: int | None = -1,
        *,
        as_is: Iterable[Hashable] | None = None,
        keep_skipped: bool | Mapping[Hashable, str | bool] | None = None,
    ) -> None:
        self.fill = fill
        self.chains = chains
        self.seed = seed
        self.n_jobs = n_jobs
        self.as_is = as_is
        self.keep_skipped = keep_skipped

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn an equation for every column of a frame or an array, complete or not.

        A `y` only shows that the imputer is a step of a pipeline. It then keeps scikit-learn's
        rule that a new frame has the same columns in the same order.
        """
        check_choice("fill", self.fill, ["mean", "draw"])
        check_count("chains", self.chains, 1, MOST["chains"])
        n_jobs = 1 if self.n_jobs is None else self.n_jobs
        settings = read_settings(
            "chained", seed=self.seed, n_jobs=n_jobs, as_is=self.as_is, progress=False
        )
        frame = _as_frame(X)
        # Rows of one person would matter to an interval, and there is none here.
        table = Table(frame, None, settings, repeated=list(frame.columns))
        usable = table.free_columns if _is_frame(X) else frame.columns
        empty = [name for name in usable if table.column(name).gaps.all()]
        names = [name for name in usable if name not in empty]
        if not names:
            raise InputError("No column has values to learn from: each is empty, or an identifier.")
        if empty:
            text = f"{listing(empty)} has no observed value to learn from."
            table.notes.append(Note("all_missing", text, *empty))
        with single_threaded_algebra():
            learnt = learn(table, names, self.keep_skipped, self.chains)
        self._keep(learnt, list(frame.columns), empty, table.notes, settings.seed)
        self._in_pipeline = y is not None
        return self

    def transform(self, X: Any) -> Any:
        """A completed copy: a frame for a frame, and an array for an array.

        A frame's columns are found by name, in any case, and any others pass through. Text is read
        and written as it was in training: its decimal mark, its unit, its day or month first.
        A level that training never saw is kept, predicts nothing, and earns a warning. So that a
        model can take it, a column that was empty in training gets 0, or "missing" if it is text.

        Under "mean", a row's values do not depend on the other rows, and a column of integers
        with a blank becomes floats. Under "draw", the same frame always gets the same draws, and
        one that differs in any value or index label gets others.
        """
        frame = self._named(X)
        has_same_columns = set(frame) == set(self.names_)
        if _BASES and (self._in_pipeline or (_is_labelled(self) and not has_same_columns)):
            try:
                validate_data(self, frame, reset=False, skip_check_array=True)
            except ValueError as error:
                raise InputError(f"{error}\nGive the columns {listing(self.names_, 12)}.") from None
        if has_same_columns:
            frame = frame[self.names_]
        frame = frame.copy()
        for name in frame.columns.intersection(self.empty_):
            frame[name] = _filled_with_a_constant(frame[name])
        new, _ = self._read(frame)
        if self.fill == "mean":
            filled = [new.expected()]
        else:
            filled = _draw(new, 1, Settings(seed=self.seed_))
        frame = completed(*new.as_cells(filled), 0)
        return frame.to_numpy() if self._by_position(X) else frame

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """`fit`, and then `transform` the same rows."""
        return self.fit(X, y).transform(X)

    def impute(self, data: Any, imputations: int = 20, **options: Any) -> Imputations:
        """Multiple imputations of new rows, as `robust2.impute` returns them.

        The options are `seed`, `as_is`, and the survey design that a later `fit` is to follow.
        You are asked about a number such as -99 that training did not have.
        """
        frame = self._named(data)
        as_is = [match for name in listed(self.as_is) for match in matching_names(frame, name)]
        if options.get("as_is") is not None:
            as_is += listed(options["as_is"])
        options = {"seed": self.seed_, **options, "as_is": as_is, "imputations": imputations}
        settings = read_settings("chained", **options)
        table = Table(frame, None, settings)
        new, notes = self._read(frame)
        table.questions += new.ask_of_codes(table.as_is)
        table.ask()
        check_draws(len(frame) * len(new.gaps), imputations, "imputations")
        frame, cells = new.as_cells(_draw(new, imputations, settings))
        return Imputations(table.completed(frame, []), cells, imputations, notes, new.formats)

    def save(self, path: str | Path) -> None:
        """Write one zip file, which `robust2.load` opens.

        It holds nobody's exact value of a continuous column. Before anything is learnt, each
        number or date that fewer than five rows share is blurred: only a band is kept, about as
        wide as the distance to the second value on its nearer side, and its rank within that band.
        A column of whole numbers from -10 to 10 is taken for a scale, and is not blurred.

        The file is still not anonymous. It holds the columns' names, every category's labels,
        every blurred or shared value with its frequency, and the equations. Each draw of an
        equation has the predictions and blurred values of up to 1,000 rows. So every value shows
        roughly, and closely where values are dense. An imputer that was opened from a file of
        format 1 holds exact values until it is fitted again.
        """
        self._check_fitted()
        params = {
            "fill": self.fill,
            "chains": self.chains,
            "seed": self.seed_,
            "as_is": self.as_is,
            "keep_skipped": self.keep_skipped,
        }
        notes = [note for note in self.notes_ if note.kind != "file"]  # which may quote a cell
        contents = {"params": params, "names": self.names_, "empty": self.empty_, "notes": notes}
        write_archive(path, "imputer", contents | stored.pack(self.learnt_))

    def _keep(
        self,
        learnt: Learnt,
        names: list[Hashable],
        empty: Iterable[Hashable],
        notes: Iterable[Note],
        seed: int,
    ) -> None:
        self.learnt_ = learnt
        self.names_ = names
        self.empty_ = list(empty)
        self.notes_ = tuple(notes)
        self.seed_ = seed
        self.n_features_in_ = len(names)
        self._in_pipeline = False
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, object)

    def _check_fitted(self) -> None:
        if not hasattr(self, "learnt_"):
            raise NotFittedError("This Imputer is not fitted yet. Call `fit` first.")

    def _by_position(self, data: Any) -> bool:
        """Whether the data are an array, or training had one and the data have other names."""
        had_no_names = self.names_ == list(range(self.n_features_in_))
        return not _is_frame(data) or (had_no_names and 0 not in list(data.columns))

    def _named(self, data: Any) -> pd.DataFrame:
        """As a frame, whose columns are named as they were in training."""
        self._check_fitted()
        frame = _as_frame(data)
        if self._by_position(data):
            if frame.columns.size != self.n_features_in_:
                raise InputError(
                    f"X has {frame.columns.size} features, but Imputer is expecting "
                    f"{self.n_features_in_} features as input."
                )
            return frame.set_axis(self.names_, axis=1)
        spellings = {}
        for name in self.names_:
            matches = matching_names(frame, name)
            if len(matches) == 1 and matches[0] not in self.names_:
                spellings[matches[0]] = name
        return frame.rename(columns=spellings)

    def _read(self, frame: pd.DataFrame) -> tuple[NewRows, list[Note]]:
        learnt = [column.name for column in self.learnt_.columns]
        if lacking := [name for name in learnt if name not in frame.columns]:
            raise InputError(f"The data lack {listing(lacking)}. Add it, with every value missing.")
        new = NewRows(self.learnt_, frame)
        notes = []
        if new.unseen:
            text = f"{listing(new.unseen)} has levels that training did not. They predict nothing."
            notes.append(warn(Note("unseen_level", text, *new.unseen)))
        others = frame.columns.intersection(self.names_).difference(learnt, sort=False)
        if left := [name for name in others if frame[name].hasnans]:
            text = f"{listing(left)} was not learnt, so it is not filled. `notes_` says why."
            notes.append(warn(Note("not_imputed", text, *left)))
        return new, notes

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def restore_imputer(
    params: dict[str, Any], names: Any, columns: Any, notes: Any, empty: Any = (), skips: Any = None
) -> Imputer:
    if skips is None:  # format 1 had none
        columns = [stored.from_format_1(column) for column in columns]
    imputer = Imputer(**params)
    imputer._keep(stored.unpack(columns, skips or []), names, empty, notes, params["seed"])
    return imputer


def _is_frame(data: Any) -> bool:
    return hasattr(data, "columns")


def _is_labelled(imputer: Imputer) -> bool:
    """Whether `set_output` will name the filled columns, which it does by their position."""
    configured = getattr(imputer, "_sklearn_output_config", {})
    return configured.get("transform", get_config()["transform_output"]) != "default"


def _as_frame(data: Any) -> pd.DataFrame:
    if _is_frame(data):
        return checked_frame(data)
    if isinstance(data, pd.Series) or type(data) is dict:  # a sparse matrix can be a dict too
        raise InputError("Give a data frame. For one row, write pd.DataFrame([row]).")
    if _BASES:
        data = check_array(data, dtype=np.float64, ensure_all_finite="allow-nan")
    if np.ndim(data) != 2:
        raise InputError("Give a data frame, or an array with a line for each row.")
    check_size("The data", *np.shape(data))
    return checked_frame(pd.DataFrame(np.asarray(data, np.float64)))


def _draw(new: NewRows, count: int, settings: Settings) -> list[Any]:
    """The rows themselves help to seed them, or rows that came one by one would all draw alike."""
    fingerprint = int(pd.util.hash_pandas_object(new.frame, categorize=False).to_numpy().sum())
    return [
        new.drawn(fingerprint + index, settings.rng(_STREAM, fingerprint, index))
        for index in range(count)
    ]


def _filled_with_a_constant(column: pd.Series) -> pd.Series:
    if not column.hasnans or column.dtype.kind in "mM":
        return column
    constant, dtype = (0.0, float) if is_numeric(column) else ("missing", object)
    text = f"{column.name!r} was empty in training, so its blanks were filled with {constant!r}."
    warn(Note("all_missing", text, column.name))
    return column.astype(dtype).fillna(constant)
