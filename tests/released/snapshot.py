"""What a release computes and stores.

To write a release's folder of fixtures, run this with its commit as the argument, and with that
commit's checkout as PYTHONPATH. The tests call the same functions on today's code.
"""

import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import robust2
from robust2.common.settings import HEEDED

HERE = Path(__file__).parent
RELEASES = ["ae1e4ab", "989b294"]
QUICK = {"trees": 20, "burn": 20, "draws": 40, "resamples": 6, "imputations": 4, "populations": 2}
METHODS = ["complete_case", "mlr", "pspp", "aipwt", "psbpp", "aipwt_bart", "bart", "bartps"]
INFERENCES = ["bootstrap", "paper", "mi_mean", "mi_draw", "fpbb", "none"]
STUDY = {"scenarios": "linear", "sizes": 100, "data_sets": 3, "resamples": 4, "imputations": 3}
STUDY |= {"trees": 10, "burn": 10, "draws": 20, "n_jobs": 1, "progress": False}


def taken_by(verb, options):
    return {name: value for name, value in options.items() if name in [*HEEDED[verb], "method"]}


def numbers(case):
    data, options = robust2.datasets.simulate("linear", 150, seed=4), QUICK | {"seed": 7}
    if case == "binary":
        data["y"] = np.sign(data["y"] - 10).clip(0)
    if case == "two_part":
        data["y"], options["two_part"] = (data["y"] - 10).clip(0), True
    if case == "survey":
        data = data.assign(w=np.exp(data["x1"] / 2), s=np.arange(150) % 3)
        options |= {"weights": "w", "strata": "s"}
    if case == "clusters":  # multiple imputation that ignored the clusters was wrong
        data["c"], options["cluster"] = np.arange(150) % 15, "c"
    kinds = [kind for kind in INFERENCES if case != "clusters" or not kind.startswith("mi_")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", robust2.AnalysisWarning)
        found = {"compare": robust2.compare(data, "y", METHODS, inference=kinds, **options)}
        paper = {"method": "bartps"}
        found["sensitivity"] = robust2.sensitivity(data, "y", **paper, **options).table
        if case != "clusters":
            found["impute"] = robust2.impute(data, "y", **paper, **taken_by("impute", options))[3][
                "y"
            ][:20]
            found["describe"] = robust2.describe(
                data, "y", quantiles=0.5, above=0.5, **paper, **options
            )
            if case in (
                "plain",
                "survey",
            ):  # the share has few events, and its interval was too short
                found["describe"] = found["describe"].iloc[:2]
            checks = robust2.diagnose(data, "y", chains=2, **paper, **taken_by("diagnose", options))
            found |= {"chains": checks.convergence, "rows": checks.rows[:20]}
        if case == "plain":
            found["defaults"] = pd.Series(robust2.estimate(data, "y", **paper).interval)
    return _rounded(found)


def _rounded(found):
    rounded = {name: np.ravel(table).astype(float).round(8) for name, table in found.items()}
    return {name: [None if np.isnan(x) else x for x in row] for name, row in rounded.items()}


def _trial(case):
    """Data with two arms and three groups, and the options of their design."""
    data, row = robust2.datasets.simulate("linear", 160, seed=5), np.arange(160)
    data = data.assign(arm=row // 3 % 2, group=np.array(list("abc"))[row % 3])
    options = {"trees": 20, "burn": 20, "draws": 100, "resamples": 6, "seed": 7}
    if case == "binary":
        data["y"] = np.sign(data["y"] - 10).clip(0)
    if case == "two_part":
        data["y"], options["two_part"] = (data["y"] - 10).clip(0), True
    if case in ("clusters", "fpc"):
        data = data.assign(w=np.exp(data["x1"] / 2), c=row % 16, s=row % 2)
        options |= {"weights": "w", "cluster": "c", "strata": "s"}
    if case == "fpc":
        data["size"], options["fpc"] = 20, "size"
    if case == "jackknife":
        data = data.assign(w=1.0, **{f"rep{k}": (row % 10 != k) / 0.9 for k in range(10)})
        options |= {"weights": "w", "replicate_weights": "rep", "replicate_type": "jk1"}
        options["cluster_effects"] = False  # imputations wrongly ignored the replicates' clusters
    return data, options


def later_numbers(case):
    """The paper's methods, under the verbs and designs that 989b294 added."""
    (data, options), found = _trial(case), {}
    groups = {"by": "group", "quantiles": 0.5, "total": True, "imputations": 4}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", robust2.AnalysisWarning)
        for method in METHODS:
            chosen = options | {"method": method}
            # With clusters, the posterior wrongly moved the estimate.
            for kind in ["bootstrap", "mi_mean", *([] if "cluster" in options else ["posterior"])]:
                result = robust2.estimate(data, "y", inference=kind, imputations=4, **chosen)
                found[f"{method} {kind}"] = [result.estimate, *result.interval, result.df]
            for target in [] if case == "fpc" else ["all", "treated"]:
                result = robust2.effect(
                    data, "y", "arm", target, covariates="all", **taken_by("effect", chosen)
                )
                found[f"{method} effect on {target}"] = [*result.interval, *np.ravel(result.means)]
                if result.inference == "posterior":  # its variance had an empirical factor
                    found[f"{method} effect on {target}"] = result.means["estimate"]
        for method in ["complete_case", "pspp", "bartps"]:
            chosen = options | {"method": method}
            found[f"{method} groups"] = robust2.describe(data, "y", **groups, **chosen)
            found[f"{method} ratios"] = robust2.describe(
                data, "y", by="group", versus="a", contrast="ratio", imputations=4, **chosen
            )
            if case != "fpc":
                shifts = robust2.sensitivity(
                    data,
                    "y",
                    [-1, 2],
                    treatment="arm",
                    covariates="all",
                    inference="bootstrap",
                    **chosen,
                )
                found[f"{method} map"] = shifts.table
        imputed = robust2.impute(data, "y", 3, method="bartps", **taken_by("impute", options))
        found["fit"] = imputed.fit("y ~ x1 * x2 + group", "gaussian")["estimate"]
    return _rounded(found)


def _write_stored(folder):
    from robust2.studies import records, run_study, stores

    add = stores.add

    def add_then_stop(study, table):
        add(study, table)
        raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as temporary:
        whole, stopped = Path(temporary, "study"), Path(temporary, "interrupted")
        run_study(whole, **STUDY)
        run_study(stopped, **STUDY | {"data_sets": 1})
        # As after a kill: one more data set is finished, and nothing is tidied.
        with mock.patch.multiple(stores, add=add_then_stop, _tidy=lambda _: None):
            try:
                run_study(stopped, **STUDY)
            except KeyboardInterrupt:
                shutil.copytree(temporary, folder, dirs_exist_ok=True, ignore=lambda *_: [".lock"])
    table = pd.DataFrame({"name": ["a", "b"], "value": [1.5, np.nan]})
    records.write_record(folder / "record.json", table, {"rounds": 2}, 3.0)


def _write(path, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    folder = HERE / sys.argv[1]
    _write_stored(folder)
    if sys.argv[1] == RELEASES[0]:
        cases = ["plain", "binary", "two_part", "survey", "clusters"]
        _write(folder / "numbers.json", {case: numbers(case) for case in cases})
    else:
        cases = ["plain", "binary", "two_part", "clusters", "fpc", "jackknife"]
        _write(folder / "numbers.json", {case: later_numbers(case) for case in cases})
