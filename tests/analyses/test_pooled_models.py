"""From imputations to a paper's tables: other models, margins, shifts and the first table."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from statsmodels.genmod.cov_struct import Exchangeable
from statsmodels.genmod.families import Binomial
from statsmodels.miscmodels.ordinal_model import OrderedModel

import robust2
from robust2 import AnalysisWarning, InputError
from robust2.analyses.imputations import Imputations
from robust2.common.settings import Settings
from robust2.imputing.cells import Cells
from robust2.inputs.tables import Table

# The copies are made by hand, so they have no request by which to draw them again.
pytestmark = pytest.mark.filterwarnings("ignore:The imputations did not allow for")
DESIGN = Settings(weights="w", cluster="psu", strata="stratum")
CASES = {
    "cox": ("time ~ x + group", "cox", {"event": "died"}),
    "survey_cox": ("time ~ x + group", "cox", {"event": "died"}),
    "ordinal": ("grade ~ x + group", "ordinal", {}),
    "survey_ordinal": ("grade ~ x + group", "ordinal", {}),
    "multinomial": ("grade ~ x", "multinomial", {}),
    "mixed": ("y ~ x + stratum", "gaussian", {"groups": "unit"}),
    "exposure": ("time ~ x", "poisson", {"exposure": "size", "errors": "model"}),
    "domain": ("y ~ x", "gaussian", {"subset": "stratum < 9 and x > 1"}),
    "robust_linear": ("y ~ x * group", None, {}),
    "robust_poisson": ("time ~ x", "poisson", {"offset": "np.log(size)"}),
    "robust_gamma": ("y ~ x + group", "gamma", {}),
    "gamma": ("y ~ x + group", "gamma", {"errors": "model"}),
    "cox_strata": ("time ~ x + strata(group) + strata(psu)", None, {"event": "died"}),
    "cox_entry": ("time ~ x + group", "cox", {"event": "died == 1", "entry": "start"}),
    "survey_cox_both": ("time ~ x + strata(group)", "cox", {"event": "died", "entry": "start"}),
}


@pytest.fixture
def copies(reference):
    """The five tables of models.R, as imputations."""

    def make(settings=None):
        data = reference("survey").iloc[:, :6]
        row, y = np.arange(len(data)) + 1, data["y"]
        gaps, x = row % 3 == 0, np.log(data["w"])
        data = data.assign(time=y.round(), died=1 * (row % 4 != 0), high=1 * (y > 11))
        data["start"] = row % 5 * (data["time"] - 1).clip(0) / 4
        data["grade"] = pd.cut(y, [-np.inf, 9, 11, 13, np.inf], labels=list("pqrs"))
        data = data.assign(unit=10 * data["stratum"] + data["psu"], x=x.mask(gaps))
        drawn = pd.concat((x + np.sin(row * k))[gaps] for k in range(1, 6))
        cells = {"x": Cells(np.flatnonzero(gaps), drawn)}
        return Imputations(Table(data, None, settings), cells, 5, [], data.columns)

    return make


@pytest.mark.parametrize("case", [*CASES, "margins"])
def test_each_model_equals_that_of_r(reference, copies, case):
    imputed = copies(DESIGN if case.startswith("survey") or case == "domain" else None)
    if case == "margins":
        table = imputed.margins("high ~ group * x", "group", "binomial")
    else:
        table = imputed.fit(*CASES[case][:2], **CASES[case][2])
    expected = reference("models").query("case == @case").set_axis(table.index)
    np.testing.assert_allclose(table["estimate"], expected["estimate"], rtol=1e-3, atol=1e-5)
    table, expected = (each.drop("ICC", errors="ignore") for each in (table, expected))
    np.testing.assert_allclose(table["std_error"], expected["std_error"], rtol=1e-3)
    known = expected["df"].notna()
    np.testing.assert_allclose(table["df"][known], expected["df"][known], rtol=1e-2)


def test_ratios_are_pooled_as_logarithms(copies):
    logs, ratios = (copies().fit("high ~ x", "binomial", exponentiate=e) for e in (False, True))
    names = ["estimate", "low", "high"]
    np.testing.assert_allclose(ratios[names], np.exp(logs[names]))
    risks = copies().margins("high ~ group + x", "group", "binomial", contrast="ratio", versus="b")
    a, b, ratio = risks["estimate"]
    assert (risks.index[-1], ratio) == ("a / b", pytest.approx(a / b, rel=0.01))
    assert robust2.plots.forest(ratios, reference=1).get_yticklabels()[1].get_text() == "x"


def test_a_splines_average_slope_is_that_of_the_same_curve(copies):
    spline, cubic = (
        copies().margins(f"y ~ {terms}", "w") for terms in ("bs(w, df=3)", "poly(w, 3)")
    )
    np.testing.assert_allclose(spline["estimate"], cubic["estimate"], rtol=1e-5)


def test_a_surveys_joint_test_warns_of_few_events(copies):
    imputed = copies(DESIGN)
    imputed.test("high ~ x + group", ["x", "group"], "binomial")
    with pytest.warns(AnalysisWarning, match="can reject too often"):
        imputed.test("high ~ (x + group + size + stratum + psu + died)**2", "x", redraw=False)


def test_pool_takes_other_kinds_of_fit(copies):
    imputed, names = copies(), ["estimate", "std_error", "df"]

    def ordered(frame):
        model = OrderedModel.from_formula("grade ~ x", frame, distr="logit")
        return model.fit(method="newton", disp=0)

    def gee(frame):
        model = smf.gee("high ~ x", "unit", frame, family=Binomial(), cov_struct=Exchangeable())
        return model.fit()

    pairs = [
        (imputed.fit("grade ~ x", "ordinal"), ordered),
        (imputed.fit("high ~ x", "binomial", groups="unit"), gee),
        (
            imputed.fit("time ~ x", "cox", event="died"),
            lambda f: smf.phreg("time ~ x", f, status="died", ties="efron").fit(),
        ),
        (
            imputed.margins("high ~ x", "x", "binomial").rename({"slope of x": "x"}),
            lambda f: smf.logit("high ~ x", f).fit(disp=0).get_margeff(),
        ),
    ]
    for own, fit in pairs:
        pooled = robust2.pool([fit(frame) for frame in imputed])
        assert list(pooled.index) == list(own.index)
        np.testing.assert_allclose(pooled[names], own[names], rtol=2e-3)
    fits = [smf.ols("y ~ x", frame).fit() for frame in imputed]
    arrays = robust2.pool(
        [f.params for f in fits], [f.cov_params() for f in fits], fits[0].df_resid
    )
    np.testing.assert_allclose(arrays[names], robust2.pool(fits)[names])
    with pytest.raises(InputError, match="the same estimates"):
        robust2.pool([[1, 2], [2, 3]], [[1], [1]])


@pytest.mark.filterwarnings("ignore:Starting with pandas")
def test_pool_takes_the_fits_of_lifelines(copies):
    lifelines, imputed = pytest.importorskip("lifelines"), copies()
    fits = [lifelines.CoxPHFitter().fit(f[["time", "died", "x"]], "time", "died") for f in imputed]
    own = imputed.fit("time ~ x", "cox", event="died")
    np.testing.assert_allclose(robust2.pool(fits), own, rtol=2e-3)


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    data = robust2.datasets.simulate("linear", n=200)
    tables = [robust2.impute(data, "y", 5, seed, method="mlr").fit("y ~ 1") for seed in range(60)]
    both = pd.concat([table.to_frame() for table in tables])
    assert both["estimate"].std() == pytest.approx(np.sqrt(np.mean(both["mc_error"] ** 2)), rel=0.3)
    assert "few_imputations" in [note.kind for note in tables[0].notes]
    assert not robust2.impute(data, "y", 150, method="mlr").fit("y ~ 1").notes


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("cox", {}, "needs `event`"),
        ("ordinal", {"groups": "unit"}, "cannot take groups"),
        ("gaussian", {"subset": "x > 99"}, "has no rows"),
        ("gaussian", {"subset": "x"}, "True or False"),
        ("gaussian", {"exposure": "size"}, "needs a log link"),
        ("poisson", {"offset": "log(-size)"}, "is undefined"),
        ("gaussian", {"group": "unit"}, "Did you mean 'groups'"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(copies, family, options, message):
    with pytest.raises(InputError, match=message):
        copies().fit("time ~ x", family, **options)


@pytest.mark.parametrize(("family", "outcome"), [("cox", "time"), ("multinomial", "grade")])
def test_separation_is_named(copies, family, outcome):
    options = {"event": "died"} if family == "cox" else {}
    term = "I(died == 0)" if family == "cox" else "high"
    with pytest.warns(AnalysisWarning, match="no finite estimate"):
        copies().fit(f"{outcome} ~ x + {term}", family, redraw=False, **options)


@pytest.fixture
def trial():
    rng, n = np.random.default_rng(0), 3000
    data = pd.DataFrame({"arm": rng.choice(["drug", "placebo"], n), "age": rng.normal(size=n)})
    data["pay"] = pd.array(rng.poisson(50, n), "Int64")
    data["sick"] = np.where(rng.random(n) < expit(2 * data["age"]), "yes", "no")
    return data.mask(rng.random((n, 4)) < [0, 0, 0.3, 0.5])


def test_shifts_move_the_imputed_values_alone(trial):
    options = {"derived": {"double": "2 * pay"}, "progress": False}
    plain = robust2.impute(trial, **options)
    shifts = {"pay": {"arm == 'drug'": -2.5}, "sick": 1}
    before, after = plain.long(), robust2.impute(trial, shifts=shifts, **options).long()
    before, after = (frames[frames[".imp"] > 0] for frames in (before, after))
    gaps = pd.concat([trial.isna()] * 20).set_axis(before.index)
    moved = gaps["pay"] & (before["arm"] == "drug")
    assert (after["pay"] - before["pay"])[moved].mean() == pytest.approx(-2.5, abs=0.03)
    assert after["pay"][~moved].equals(before["pay"][~moved])
    assert (after["double"] == 2 * after["pay"]).all()
    rise = (1.0 * (after["sick"] == "yes") - (before["sick"] == "yes"))[gaps["sick"]].mean()
    expected = (expit(2 * trial["age"] + 1) - expit(2 * trial["age"])).mean()
    assert rise == pytest.approx(expected, rel=0.1)
    assert after["sick"][~gaps["sick"]].equals(before["sick"][~gaps["sick"]])


def test_a_tipping_point_is_where_the_shift_cancels_the_coefficient(trial):
    imputed, term = (
        robust2.impute(trial[["arm", "pay"]].astype({"pay": float}), imputations=3),
        "arm[T.placebo]",
    )
    found = imputed.tipping_point(
        "pay ~ arm", term, "pay", [-20, 0, 20], "arm == 'placebo'", value=2
    )
    share = trial["pay"][trial["arm"] == "placebo"].isna().mean()
    assert found.attrs["tipping_point"] == pytest.approx((2 - found.loc[0, "estimate"]) / share)


def test_the_first_table_averages_the_completed_tables(copies):
    imputed = copies(DESIGN)
    first = imputed.describe(["x", "y", "grade"], by="group", medians=["y"])
    rows = [frame[frame["group"] == "b"] for frame in imputed]
    mean = np.mean([np.average(each["x"], weights=each["w"]) for each in rows])
    assert first.values.loc[("x", "", "mean"), "b"] == pytest.approx(mean)
    share = np.average(rows[0]["grade"] == "q", weights=rows[0]["w"])
    count = np.sum(rows[0]["grade"] == "q")
    assert first.table.loc["grade: q, n (%)", "b"] == f"{count} ({100 * share:.1f})"
    assert (
        first.table.loc["x, mean (SD)", "Imputed, %"]
        == f"{100 * imputed._data['x'].isna().mean():.1f}"
    )

    plain, groups = copies().describe(["y"], "group", True), imputed[0].groupby("group")["y"]
    assert plain.values.loc[("y", "", "median"), "a"] == groups.median()["a"]
    difference = groups.mean().diff()["b"] / np.sqrt(groups.var().mean())
    assert plain.table["SMD"].iloc[1] == f"{difference:.2f}"


def test_the_first_table_keeps_text_as_text(tmp_path):
    labels = ["=1+1", "<b>a|b</b>", "50% & $_x$\\"] * 20
    days = pd.date_range("2020-01-01", periods=60)
    data = pd.DataFrame({"=kind": labels, "day": days, "x": np.r_[np.nan, np.sin(range(59))]})
    first = robust2.impute(data, imputations=2, covariates=list(data)).describe(list(data))
    assert first.table.loc["day, mean (SD)", "All"].startswith("2020-01-30")
    assert "<b>" not in first._repr_html_()
    assert r"\<b\>a\|b\</b\>" in first.to_markdown(tmp_path / "t.md")
    assert r"50\% \& \$\_x\$\textbackslash{}" in first.to_latex()
    first.to_excel(tmp_path / "t.xlsx")
    cells = [c for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for c in row]
    assert any("=1+1" in str(cell.value) for cell in cells)
    assert "f" not in {cell.data_type for cell in cells}
