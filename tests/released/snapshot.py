"""What the release ae1e4ab offers, computes and stores.

To write the fixtures beside this file, run it with that commit's checkout as PYTHONPATH. The tests
call the same functions on today's code.
"""

import ast
import dataclasses
import inspect
import json
import pkgutil
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import robust2

HERE = Path(__file__).parent
QUICK = {"trees": 20, "burn": 20, "draws": 40, "resamples": 6, "imputations": 4, "populations": 2}
METHODS = ["complete_case", "mlr", "pspp", "aipwt", "psbpp", "aipwt_bart", "bart", "bartps"]
INFERENCES = ["bootstrap", "paper", "mi_mean", "mi_draw", "fpbb", "none"]
STUDY = {"scenarios": "linear", "sizes": 100, "data_sets": 3, "resamples": 4, "imputations": 3}
STUDY |= {"trees": 10, "burn": 10, "draws": 20, "n_jobs": 1, "progress": False}


def arguments(item):
    """Each argument's name, kind and default. A default that is an object shows as its type."""

    def shown(default):
        plain = isinstance(default, str | int | float | tuple | None)
        return repr(default) if plain else type(default).__name__

    return [
        [p.name, p.kind.name, None if p.default is p.empty else shown(p.default)]
        for p in inspect.signature(item).parameters.values()
    ]


def outline(item):
    if inspect.isfunction(item):
        return {"arguments": arguments(item)}
    if not inspect.isclass(item) or issubclass(item, Exception):
        return {}
    fields = [f.name for f in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
    members = sorted({*fields, *(name for name in dir(item) if not name.startswith("_"))})
    return {"members": members} | ({"arguments": arguments(item)} if fields else {})


def flags():
    from robust2.cli.arguments import build_parser

    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": [action.nargs, action.required]
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings
    }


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
        found["sensitivity"] = robust2.sensitivity(data, "y", **options).table
        if case != "clusters":
            found["impute"] = robust2.impute(data, "y", **options)[3]["y"][:20]
            found["describe"] = robust2.describe(data, "y", quantiles=0.5, above=0.5, **options)
            checks = robust2.diagnose(data, "y", chains=2, **options)
            found |= {"chains": checks.convergence, "rows": checks.rows[:20]}
        if case == "plain":
            found["defaults"] = pd.Series(robust2.estimate(data, "y").interval)
    rounded = {name: np.ravel(table).astype(float).round(8) for name, table in found.items()}
    return {name: [None if np.isnan(x) else x for x in row] for name, row in rounded.items()}


def _notebook_names(script):
    """Those that it imports, and those that it reads from a module that it imports."""
    nodes, bound = list(ast.walk(ast.parse(script.read_text()))), {"robust2": "robust2"}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("robust2"):
            bound |= {a.asname or a.name: f"{node.module}.{a.name}" for a in node.names}
    yield from bound.values()
    for node in nodes:
        if isinstance(node, ast.Attribute):
            head, _, rest = ast.unparse(node).partition(".")
            if head in bound and re.fullmatch(r"[\w.]+", rest):
                owner = f"{bound[head]}.{rest}".rpartition(".")[0]
                if inspect.ismodule(pkgutil.resolve_name(owner)):
                    yield f"{bound[head]}.{rest}"


def _write_stored():
    from robust2.studies import records, run_study, stores

    add = stores.add

    def add_then_stop(folder, table):
        add(folder, table)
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
                shutil.copytree(temporary, HERE, dirs_exist_ok=True, ignore=lambda *_: [".lock"])
    table = pd.DataFrame({"name": ["a", "b"], "value": [1.5, np.nan]})
    records.write_record(HERE / "record.json", table, {"rounds": 2}, 3.0)


def _write(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (HERE / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    root = Path(robust2.__file__).parents[1]
    names = {module.name for module in pkgutil.walk_packages(robust2.__path__, "robust2.")}
    names |= {f"robust2.{name}" for name in robust2.__all__} | {"robust2.cli.main"}
    names |= set(re.findall(r"auto\w+:: ([\w.]+)", (root / "book/functions.md").read_text()))
    names |= {name for script in root.glob("notebooks/*.py") for name in _notebook_names(script)}
    _write("names", {name: outline(pkgutil.resolve_name(name)) for name in sorted(names)})
    _write("flags", flags())
    _write(
        "numbers", {c: numbers(c) for c in ["plain", "binary", "two_part", "survey", "clusters"]}
    )
    _write_stored()
