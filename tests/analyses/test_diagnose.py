import numpy as np
import pytest
import statsmodels.formula.api as smf

import robust2
from robust2 import AnalysisWarning, datasets


def test_tables_match_a_calculation_by_hand(linear):
    seen, x = linear["y"].notna(), linear["x1"]
    z = smf.logit("r ~ x1 * x2", linear.assign(r=1 * seen)).fit(disp=0).predict(linear)
    checks = robust2.diagnose(linear, "y", method="aipwt", propensity="x1 * x2")
    inverse = 1 / z[seen]
    sizes = [446, 446, inverse.sum() ** 2 / (inverse**2).sum()]
    assert list(checks.effective_size["effective size"]) == pytest.approx(sizes)
    means = np.array([x[seen].mean(), np.average(x[seen], weights=inverse)])
    assert list(checks.balance.loc["x1"]) == pytest.approx((means - x.mean()) / x.std(ddof=0))
    assert checks.overlap.loc["missing", "median"] == pytest.approx(z[~seen].median())
    assert checks.values.loc["observed", "mean"] == pytest.approx(linear["y"].mean())
    assert checks.convergence.empty


@pytest.mark.extrapolates
def test_chains_that_agree_pass_and_chains_that_do_not_are_noted(linear, reference):
    checks = robust2.diagnose(linear, "y", method="bartps")
    assert checks.chains["estimate"].shape == (4, 250)
    assert checks.convergence["r_hat"].max() < 1.05
    assert not any("disagree" in note for note in checks.notes)
    plain = robust2.estimate(linear, "y", method="bartps", inference="none")
    assert checks.chains["estimate"][0].mean() == pytest.approx(plain.estimate, abs=0.03)
    slow = robust2.diagnose(reference("kang_schafer"), "y", method="bart", mean="x1 + x2 + x3 + x4")
    assert any("disagree on the sigma" in note for note in slow.notes)


@pytest.mark.extrapolates
def test_the_report_and_the_plot_keep_names_as_text(linear):
    name = r"<b>$\oops$"
    data = linear.rename(columns={"x1": name, "y": name + "y"})
    checks = robust2.diagnose(data, name + "y", trees=10, draws=50)
    assert "<b>" not in checks._repr_html_()
    assert name in str(checks)
    figure = checks.plot()
    figure.canvas.draw()
    assert len(figure.axes) == 4


@pytest.mark.parametrize("kind", ["category", "number"])
def test_poor_overlap_names_the_covariate(linear, kind):
    rng = np.random.default_rng(1)
    score = rng.random(1000)
    data = linear.assign(site=np.where(score < 0.3, "far", "near") if kind == "category" else score)
    data.loc[score < 0.3, "y"] = np.nan
    with pytest.warns(AnalysisWarning, match="most responsible is 'site'") as caught:
        result = robust2.estimate(data, "y", method="psbpp", inference="none", as_is=["y"])
    assert caught[0].filename == __file__
    assert str(caught[0].message) in result.notes


@pytest.mark.crash_files
def test_on_fars_the_kind_of_test_is_responsible():
    data = datasets.fars()
    with pytest.warns(AnalysisWarning, match="'ATST_TYP'.* 158 of 10,186"):
        robust2.estimate(
            data, "BAC", datasets.covariates(data), "psbpp", inference="none", draws=100
        )


def test_clipping_counts_its_rows(linear):
    seen = linear["y"].notna()
    z = smf.logit("r ~ x1 * x2", linear.assign(r=1 * seen)).fit(disp=0).predict(linear)
    m = smf.ols("y ~ x1 + x2", linear).fit().predict(linear)
    result = robust2.estimate(linear, "y", None, "aipwt", "x1 * x2", inference="none", clip=0.3)
    assert result.estimate == pytest.approx((m + (linear["y"] - m).fillna(0) / z.clip(0.3)).mean())
    assert f"in {(z < 0.3).sum()} rows" in result.notes[0]
