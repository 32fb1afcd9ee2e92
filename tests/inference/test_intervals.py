import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import robust2
from robust2.common.settings import Settings
from robust2.fitting.fits import Fits
from robust2.inference.resampling import resample
from robust2.inputs.samples import Sample
from robust2.inputs.tables import Table
from robust2.models import trees


def copied_resamples(data, count):
    """The package's resamples, made the slow way: by copying rows."""
    sample, settings = Sample(Table(data, "y")), Settings()
    for index in range(count):
        fits, _ = resample(Fits(sample, settings), index)
        yield data.iloc[fits.rows.repeat(fits.multiples.astype(int))].reset_index(drop=True)


@pytest.mark.parametrize("method", ["complete_case", "mlr", "pspp", "aipwt"])
def test_bootstrap_equals_refitting_on_copied_rows(linear, method):
    def point(data):
        return robust2.estimate(data, "y", method=method, inference="none").estimate

    slow = [point(copy) for copy in copied_resamples(linear, 15)]
    result = robust2.estimate(linear, "y", method=method, resamples=15, level=0.9)
    np.testing.assert_allclose(result.replicates, slow, atol=1e-7)
    expected = stats.t.interval(0.9, 999, point(linear), np.std(slow, ddof=1))
    assert result.interval == pytest.approx(expected)


def test_the_papers_rule(linear):
    count = 15
    filled = [
        copy["y"].fillna(smf.ols("y ~ x1 + x2", copy).fit().predict(copy))
        for copy in copied_resamples(linear, count)
    ]
    assert all(len(column) == 1000 for column in filled)
    q, within = np.mean(filled, axis=1), np.var(filled, axis=1, ddof=1).mean() / 1000
    added = (1 + 1 / count) * q.var(ddof=1)
    df = (count - 1) * (1 + within / added) ** 2
    result = robust2.estimate(linear, "y", method="mlr", inference="paper", resamples=count)
    assert result.interval == pytest.approx(
        stats.t.interval(0.95, df, q.mean(), np.sqrt(within + added))
    )


@pytest.mark.parametrize("method", ["complete_case", "aipwt", "aipwt_bart"])
@pytest.mark.extrapolates
def test_the_papers_rule_takes_percentiles_where_nothing_is_filled(linear, quick, method):
    replicates = robust2.estimate(linear, "y", method=method, **quick).replicates
    result = robust2.estimate(linear, "y", method=method, inference="paper", **quick)
    assert result.estimate == pytest.approx(replicates.mean())
    assert result.interval == pytest.approx(np.percentile(replicates, [2.5, 97.5]))


@pytest.mark.filterwarnings("ignore:Poor overlap")  # some of the data sets have it
@pytest.mark.parametrize("inference", ["bootstrap", "mi_mean", "mi_draw"])
@pytest.mark.extrapolates
def test_intervals_cover_when_the_models_are_right(inference):
    runs, methods = 200, ["mlr", "pspp", "aipwt"]
    options = {"propensity": "x1 * x2", "mean": "x1 * x2", "resamples": 30, "imputations": 15}
    tables = np.array([
        robust2.compare(
            robust2.datasets.simulate("linear", 300, seed), "y", methods,
            inference=inference, seed=seed, n_jobs=1, **options,
        )
        for seed in range(runs)
    ])  # fmt: skip
    estimate, error, low, high = tables.T
    coverage = ((low < 10) & (high > 10)).mean(axis=1)
    assert np.all(np.abs(coverage - 0.95) < 3 * np.sqrt(0.95 * 0.05 / runs))
    ratio = np.sqrt(np.mean(error[0] ** 2)) / estimate[0].std()
    assert ratio == pytest.approx(1, abs=3 / np.sqrt(2 * runs))


@pytest.mark.parametrize("method", ["pspp", "psbpp", "bartps", "aipwt"])
@pytest.mark.extrapolates
def test_only_mi_draw_varies_the_propensity(linear, quick, method):
    mean, draw = (
        robust2.estimate(linear, "y", method=method, inference=kind, **quick).replicates
        for kind in ("mi_mean", "mi_draw")
    )
    assert len(set(mean)) == len(set(draw)) == quick["imputations"]
    assert not set(mean) & set(draw)


def test_resamples_without_a_respondent_are_redrawn_and_reported(linear):
    data = linear.head(8).assign(y=[1.0, 4.0, *[np.nan] * 6])
    with pytest.warns(robust2.AnalysisWarning, match="Only 2 outcomes"):
        result = robust2.estimate(data, "y", method="complete_case")
    assert np.all((result.replicates > 0.999) & (result.replicates < 4.001))
    assert "drawn again" in result.notes[-1]


@pytest.mark.parametrize(
    ("options", "propensity", "outcome"),
    [({}, 125, 100), ({"warm_draws": 200}, 200, 200), ({"warm_draws": 200, "draws": 80}, 80, 80)],
)
@pytest.mark.extrapolates
def test_how_long_a_resamples_chains_run(linear, monkeypatch, options, propensity, outcome):
    kept, run_chain = set(), trees.run_chain

    def watched(problem, plan, rng, start, n_jobs):
        if start is not None:
            kept.add((problem.probit, plan.draws))
        return run_chain(problem, plan, rng, start, n_jobs)

    monkeypatch.setattr(trees, "run_chain", watched)
    robust2.estimate(linear, "y", method="bartps", resamples=2, trees=5, **options)
    assert kept == {(True, propensity), (False, outcome)}
