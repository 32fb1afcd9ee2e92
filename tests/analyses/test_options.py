"""A verb shows just the options that it heeds, and each of those acts."""

import inspect
from functools import cache

import numpy as np
import pandas as pd
import pytest

import robust2
from robust2 import InputError
from robust2.cli.arguments import build_parser
from robust2.common import parallel
from robust2.common.limits import MOST
from robust2.common.settings import HEEDED, OPTIONS

pytestmark = pytest.mark.filterwarnings("ignore::robust2.AnalysisWarning")  # tiny data earn some
VERBS = ["estimate", "compare", "describe", "effect", "sensitivity", "diagnose", "impute"]
SMALL = {"trees": 5, "burn": 5, "draws": 40, "resamples": 4, "imputations": 3, "n_jobs": 1}
SMALL |= {"warm_burn": 3, "warm_draws": 3, "covariates": ["x1", "x2"], "method": "mlr"}
SMALL |= {"as_is": ["rep1"]}  # where the replicates are not declared
TREES, CLUSTERS = {"method": "bartps", "inference": "bootstrap"}, {"cluster": "psu"}
REPLICATES = {"weights": "w", "replicate_weights": "rep", "replicate_type": "sdr"}
FAY = REPLICATES | {"replicate_type": "fay", "fay": 0.3}
# By option: another value for it, and the other options that it needs before it can act.
CHANGES = {
    "covariates": (["x1"], {}),
    "propensity": ("x1", {"method": "pspp"}),
    "mean": ("x1 * x2", {}),
    "as_is": (["coded", "rep1"], {"covariates": ["coded"]}),
    "impute_covariates": (False, {"covariates": ["x1", "gappy"]}),
    "weights": ("w", {}),
    "cluster": ("psu", {}),
    "strata": ("stratum", {"covariates": "all"}),
    "fpc": ("size", {"strata": "stratum"}),
    "single_cluster": ("certainty", {"strata": "lonely", "single_cluster": "adjust"}),
    "cluster_effects": (False, CLUSTERS | {"inference": "mi_mean"}),
    "replicate_weights": ("rep[1-4]", REPLICATES | {"covariates": "all"}),
    "replicate_type": ("jk2", REPLICATES),
    "replicate_scale": (0.3, REPLICATES),
    "replicate_mse": (True, REPLICATES | {"method": "complete_case"}),
    "fay": (0.5, FAY),
    "two_part": (True, {}),
    "degree": (2, {"method": "pspp"}),
    "knots": (0, {"method": "pspp", "mean": "1"}),
    "clip": (0.5, {"method": "pspp"}),
    "trees": (6, TREES),
    "burn": (6, TREES),
    "draws": (48, TREES),
    "backend": ("pymc", {"method": "bartps_sloped"}),  # which it refuses
    "max_hours": (1e-9, TREES),  # only under pymc
    "level": (0.8, {}),
    "resamples": (5, {}),
    "imputations": (4, {"inference": "mi_mean"}),
    "warm_start": (False, TREES),
    "warm_burn": (4, TREES),
    "warm_draws": (8, TREES),
    "populations": (2, {"inference": "fpbb"}),
    "population_size": (1000, {"inference": "fpbb"}),
    "seed": (2, {}),
}


@cache
def frame():
    rng, row = np.random.default_rng(3), np.arange(120)
    data = pd.DataFrame({"x1": rng.normal(size=120), "x2": rng.normal(size=120)})
    y = (1 + data["x1"] + data["x1"] ** 2 + rng.normal(size=120)).clip(0)
    data["y"] = y.mask(rng.random(120) < 0.25 + 0.2 * (data["x1"] > 0))
    data["gappy"] = data["x2"].mask(row % 4 == 0)
    data["coded"] = np.where(row < 4, "B", np.array(["a", "b"])[row % 2])
    data = data.assign(arm=row // 2 % 2, psu=row % 12, stratum=row % 2, w=1.0 + row % 3)
    data = data.assign(size=100 + 100 * (row % 2), lonely=np.minimum(row, 1))
    return data.assign(**{f"rep{k}": data["w"] * rng.uniform(0.5, 1.5, 120) for k in range(1, 7)})


def run(verb, **options):
    """All that a user can see of the result."""
    function = getattr(robust2, verb)
    options = SMALL | options
    if verb == "compare":
        options["methods"] = [options.pop("method")]
    if verb == "impute" and options["method"] == "complete_case":
        options["method"] = "mlr"
    own = {"effect": {"treatment": "arm"}, "diagnose": {"chains": 2}}.get(verb, {})
    known = inspect.signature(function).parameters
    result = function(
        frame(),
        "y",
        **own | {n: v for n, v in options.items() if n in known and (n, v) != ("method", None)},
    )
    if verb == "impute":
        return str([result.long()["y"].tolist(), result.fit("y ~ x1").to_dict()])
    return str(result.to_dict()) + (str(result.notes) if verb == "diagnose" else "")


def shown(verb):
    return [
        name for name in inspect.signature(getattr(robust2, verb)).parameters if name in OPTIONS
    ]


@pytest.mark.parametrize(("verb", "name"), [(v, name) for v in VERBS for name in shown(v)])
def test_each_option_in_a_signature_acts(verb, name, monkeypatch, capsys):
    if name == "progress":
        monkeypatch.setattr(parallel, "_QUIET_SECONDS", 0)
        options = TREES | {"covariates": ["x1", "gappy"]}
        if verb == "impute":
            options = {
                "method": None,
                "columns": "all",
                "trees": 200,
                "burn": 100,
                "draws": 1000,
            }
        for progress in (False, True):
            capsys.readouterr()
            run(verb, **options, progress=progress)
            assert bool(capsys.readouterr().err) == progress
    elif name == "n_jobs":
        asked, idle_threads = [], parallel.idle_threads
        monkeypatch.setattr(parallel, "idle_threads", lambda n: asked.append(n) or idle_threads(n))
        options = {"method": None, "columns": "all", "trees": 200, "burn": 100, "draws": 1000}
        run(verb, **(options if verb == "impute" else TREES), n_jobs=3)
        assert set(asked) == {3}
    elif name == "backend":
        with pytest.raises(InputError, match="default backend"):
            run(verb, backend="pymc", **CHANGES[name][1])
    elif name == "max_hours":
        pytest.importorskip("pymc_bart")
        with pytest.raises(InputError, match="max_hours"):
            run(verb, backend="pymc", max_hours=1e-9, **TREES)
    else:
        value, needs = CHANGES[name]
        assert run(verb, **needs) != run(verb, **needs | {name: value})


@pytest.mark.parametrize(
    ("verb", "name"), [(v, n) for v in VERBS for n in OPTIONS if n not in shown(v)]
)
def test_any_other_is_refused(verb, name):
    arguments = [frame(), "y", *(["arm"] if verb == "effect" else [])]
    with pytest.raises(InputError, match=f"{name} does nothing in {verb}"):
        getattr(robust2, verb)(*arguments, **{name: CHANGES[name][0]})


@pytest.mark.parametrize("verb", VERBS)
def test_the_command_shows_what_the_function_does(verb):
    parser = build_parser()._subparsers._group_actions[0].choices[verb]
    flags = {action.dest for action in parser._actions if action.help != "==SUPPRESS=="}
    arguments = set(inspect.signature(getattr(robust2, verb)).parameters)
    assert arguments - flags <= {"data", "options", "function"}
    assert flags & set(OPTIONS) == arguments & set(OPTIONS) == set(HEEDED[verb])


@pytest.mark.parametrize(
    ("options", "advice"), [({"m": 5}, "called imputations"), ({"maxit": 5}, "called rounds")]
)
def test_the_names_of_mice_are_answered(options, advice):
    with pytest.raises(InputError, match=advice):
        robust2.impute(frame(), **options)


@pytest.mark.parametrize("name", [name for name in MOST if name in OPTIONS])
def test_a_huge_count_is_refused_with_its_limit(name):
    with pytest.raises(InputError, match=f"{name} is .* the limit is {MOST[name]:,}"):
        robust2.estimate(frame(), "y", **{name: 10**12})


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("impute", {"columns": "all", "rounds": 10**9}),
        ("impute", {"columns": "all", "rounds": 10_000, "imputations": 100_000}),
        ("diagnose", {"chains": 10**9}),
        ("describe", {"quantiles": (1 / k for k in range(2, 10**15))}),
        ("sensitivity", {"deltas": range(10**15)}),
        ("sensitivity", {"deltas": range(900), "treatment": "arm"}),
    ],
)
def test_other_huge_requests_are_refused(verb, options):
    with pytest.raises(InputError, match="limit"):
        getattr(robust2, verb)(frame(), "y", covariates=["x1", "gappy"], as_is=["rep1"], **options)
