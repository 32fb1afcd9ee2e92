"""The calls that are timed. To time another, add a row."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

import robust2
from benchmarks.calls import inputs, peers
from benchmarks.calls.inputs import COVARIATES, IMPUTATIONS


class Peer(NamedTuple):
    name: str
    python: Callable[[Any], Any]
    given: Callable[[int], Any] | None = None  # if its input is not the call's


class Call(NamedTuple):
    given: Callable[[int], Any]  # makes the input, which is not timed
    python: Callable[[Any], Any] | None
    command: str | None = None  # it finds the input in data.csv
    peer: Peer | None = None
    rows: int = 3000  # the usual size
    cores: int = 1  # a peer always has one
    is_first_use: bool = False  # with no compiled code, and at the usual size only


TERMS = "x1 + x2 + treated + site"
TRIAL = ["y", "subject", "visit", "arm"]
TRIAL_FLAGS = "--outcome y --subject subject --visit visit --arm arm --covariates base,age"
EFFECT_FLAGS = f"--outcome y --treatment treated --covariates {','.join(COVARIATES)}"
IMPUTE_FLAGS = f"--imputations {IMPUTATIONS} --output imputed.csv"


def estimate(data: pd.DataFrame) -> Any:
    return robust2.estimate(data, "y")


def effect(data: pd.DataFrame, **options: Any) -> Any:
    return robust2.effect(data, "y", "treated", covariates=COVARIATES, **options)


def save_and_load(imputed: Any) -> Any:
    imputed.save("imputed.zip")
    return list(robust2.load("imputed.zip"))


def through_parquet(imputed: Any) -> Any:
    pd.concat(imputed).to_parquet("imputed.parquet")
    return pd.read_parquet("imputed.parquet")


def fitted_imputer(fit: Callable[[pd.DataFrame], Any], rows: int) -> tuple[Any, pd.DataFrame]:
    data = inputs.numbers(2 * rows)
    return fit(data[:rows]), data[rows:]


def transform(given: tuple[Any, pd.DataFrame]) -> Any:
    imputer, new_rows = given
    return imputer.transform(new_rows)


def linear_fits(rows: int) -> list[Any]:
    return peers.statsmodels("ols", f"y ~ {TERMS}", inputs.imputed(rows))


BOOSTED = Peer("boosted AIPW", peers.boosted_mean)
ESTIMATE = Peer("estimate", estimate)
CALLS = {
    "read, CSV": Call(
        inputs.csv_file, robust2.read, peer=Peer("pandas", pd.read_csv), rows=100_000
    ),
    "read, Excel": Call(
        inputs.workbook,
        robust2.read,
        peer=Peer("pandas", partial(pd.read_excel, engine="calamine")),
    ),
    "patterns": Call(inputs.survey, robust2.patterns),
    "estimate": Call(inputs.study, estimate, "estimate data.csv --outcome y", BOOSTED),
    "estimate, three covariates with gaps": Call(
        inputs.with_gaps,
        estimate,
        "estimate data.csv --outcome y",
        Peer("estimate, with none", estimate, inputs.study),
    ),
    "estimate, many rows": Call(inputs.study, estimate, peer=BOOSTED, rows=20_000),
    "estimate, two cores": Call(
        inputs.study, estimate, peer=Peer("estimate, one core", estimate), rows=20_000, cores=2
    ),
    "compare, with 200 resamples": Call(
        inputs.study,
        lambda data: robust2.compare(data, "y", ["aipwt", "bartps"]),
        "compare data.csv --outcome y --methods aipwt,bartps",
        rows=300,
    ),
    "describe": Call(
        inputs.study,
        lambda data: robust2.describe(data, "y", quantiles=0.5, by="treated"),
        "describe data.csv --outcome y --quantiles 0.5 --by treated",
        ESTIMATE,
    ),
    "diagnose": Call(
        inputs.study,
        lambda data: robust2.diagnose(data, "y"),
        "diagnose data.csv --outcome y",
        ESTIMATE,
    ),
    "sensitivity": Call(
        inputs.study,
        lambda data: robust2.sensitivity(data, "y"),
        "sensitivity data.csv --outcome y",
        ESTIMATE,
    ),
    "effect": Call(
        inputs.study,
        effect,
        f"effect data.csv {EFFECT_FLAGS}",
        Peer("boosted AIPW", peers.boosted_effect),
    ),
    "effect, with auxiliary": Call(
        inputs.with_auxiliary,
        partial(effect, auxiliary="early"),
        f"effect data.csv {EFFECT_FLAGS} --auxiliary early",
        Peer("effect, without", effect),
    ),
    "longitudinal": Call(
        inputs.trial,
        lambda data: robust2.longitudinal(data, *TRIAL, covariates=["base", "age"]),
        f"longitudinal data.csv {TRIAL_FLAGS}",
        Peer("statsmodels", peers.mixed_model),
        rows=300,
    ),
    "longitudinal, mixed model": Call(
        inputs.trial,
        lambda data: robust2.longitudinal(data, *TRIAL, covariates=["base", "age"], method="mmrm"),
        f"longitudinal data.csv {TRIAL_FLAGS} --method mmrm",
        Peer("statsmodels", peers.mixed_model),
        rows=300,
    ),
    "impute": Call(
        inputs.survey,
        lambda data: list(robust2.impute(data, imputations=IMPUTATIONS)),
        f"impute data.csv {IMPUTE_FLAGS}",
        Peer("mice", peers.mice),
    ),
    "impute, for a formula": Call(
        inputs.product,
        lambda data: list(robust2.impute(data, "y ~ x * z + w", IMPUTATIONS)),
        f"impute data.csv --outcome y~x*z+w {IMPUTE_FLAGS}",
        Peer("smcfcs", peers.smcfcs),
    ),
    "fit, linear": Call(
        inputs.imputed,
        lambda imputed: imputed.fit(f"y ~ {TERMS}", redraw=False),
        peer=Peer("statsmodels", partial(peers.statsmodels, "ols", f"y ~ {TERMS}", cov_type="HC3")),
    ),
    "fit, logistic": Call(
        inputs.imputed,
        lambda imputed: imputed.fit(f"sick ~ {TERMS}", redraw=False),
        peer=Peer(
            "statsmodels", partial(peers.statsmodels, "logit", f"sick ~ {TERMS}", disp=False)
        ),
    ),
    "fit, multinomial": Call(
        inputs.imputed,
        lambda imputed: imputed.fit(f"choice ~ {TERMS}", "multinomial", redraw=False),
        peer=Peer("statsmodels", partial(peers.multinomial, TERMS)),
    ),
    "fit, Cox": Call(
        inputs.imputed,
        lambda imputed: imputed.fit(f"time ~ {TERMS}", "cox", event="died", redraw=False),
        peer=Peer("lifelines", partial(peers.cox, TERMS)),
    ),
    "margins": Call(
        inputs.imputed,
        lambda imputed: imputed.margins(f"sick ~ {TERMS}", "x1", redraw=False),
        peer=Peer("statsmodels", partial(peers.margins, f"sick ~ {TERMS}")),
    ),
    "pool, tabulate": Call(linear_fits, lambda fits: robust2.tabulate(robust2.pool(fits))),
    "save, load": Call(inputs.imputed, save_and_load, peer=Peer("pandas", through_parquet)),
    "Imputer.fit": Call(
        inputs.numbers,
        lambda data: robust2.Imputer().fit(data),
        "learn data.csv --output imputer.zip",
        Peer("scikit-learn", peers.iterative_imputer),
    ),
    "Imputer.transform": Call(
        partial(fitted_imputer, lambda data: robust2.Imputer().fit(data)),
        transform,
        peer=Peer("scikit-learn", transform, partial(fitted_imputer, peers.iterative_imputer)),
    ),
    "bart.fit": Call(
        inputs.study, lambda data: robust2.bart.fit(data[COVARIATES], data["y"].fillna(0))
    ),
    "estimate, first use": Call(
        inputs.study, None, "estimate data.csv --outcome y", is_first_use=True
    ),
    "impute, first use": Call(
        inputs.survey, None, f"impute data.csv {IMPUTE_FLAGS}", is_first_use=True
    ),
}
