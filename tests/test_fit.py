import numpy as np
import pytest
from scipy import optimize, stats

import symlevy_gpu as sl
from symlevy_gpu.fitting import ascent, estimate
from symlevy_gpu.fitting.charts import CHARTS
from symlevy_gpu.fitting.problem import Problem
from symlevy_gpu.fitting.starts import Sketch


def assert_recovered(result, true):
    estimates = result.params | {"loc": result.loc}
    assert result.converged
    assert all(abs(estimates[name] - value) < 3.5 * result.stderr[name] for name, value in true.items())


@pytest.mark.parametrize(
    ("family", "true", "dt"),
    [
        (sl.normal_inverse_gaussian, {"alpha": 1e-6, "delta": 1e6, "beta": 4e-7}, 1),
        (sl.stable, {"alpha": 0.7, "scale": 1e-7}, 1),
        (sl.meixner, {"a": 0.03, "d": 0.4, "b": -0.8}, 1),
        (sl.tempered_stable, {"alpha": 0.9, "c": 0.002, "decay": 30}, 1),
        (sl.cgmy, {"C": 0.03, "G": 50, "M": 80, "Y": 0.6}, 1),
        (sl.merton, {"sigma": 0.15, "rate": 20, "jump_std": 0.03, "jump_mean": -0.02}, 1 / 252),
        (sl.variance_gamma, {"sigma": 0.01, "nu": 0.3, "theta": -0.002}, 1),
        (sl.variance_gamma, {"sigma": 0.12, "nu": 0.2, "theta": -0.14}, 1 / 252),  # a pole, and a third of it tied
    ],
)
def test_known_parameters_are_recovered_with_no_start(family, true, dt):
    data = family(**true).at(dt).rvs(4000, rng=3)
    loc = 0.1 * np.quantile(np.abs(data), 0.9)
    assert_recovered(sl.fit(family, data + loc, dt), true | {"loc": loc})


def test_rounded_data_with_a_pole(backend):
    rng = np.random.default_rng(0)
    data = np.round(0.01 * np.sqrt(rng.gamma(0.25, 4, 3000)) * rng.normal(size=3000), 4)
    result = sl.fit(sl.variance_gamma, backend.asarray(data), fixed={"theta": 0, "loc": 0})
    assert_recovered(result, {"sigma": 0.01, "nu": 4})
    assert np.isfinite(result.log_likelihood) and "by their number alone" in result.notes[0]


def test_normal_estimates_and_errors_are_the_textbook_ones():
    data = np.random.default_rng(1).normal(3, 0.005, 500)
    result = sl.fit(sl.stable, data, fixed={"alpha": 2})
    assert (result.params["scale"], result.loc) == pytest.approx((data.std() / 2**0.5, data.mean()), rel=1e-4)
    assert result.stderr == pytest.approx({"scale": data.std() / 2 / 500**0.5, "loc": data.std() / 500**0.5}, rel=0.01)
    assert result.aic == pytest.approx(4 - 2 * stats.norm.logpdf(data, data.mean(), data.std()).sum(), abs=1e-4)
    assert result.law().mean() == pytest.approx(result.loc)


def test_sp500_reaches_the_maximum():
    from arch.data import sp500

    returns = np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    result = sl.fit(sl.normal_inverse_gaussian, returns)
    alpha, delta, beta = result.params.values()
    true = stats.norminvgauss.logpdf(returns, alpha * delta, beta * delta, result.loc, delta).sum()
    assert result.log_likelihood == pytest.approx(true, abs=1e-6)
    assert true > stats.norminvgauss.logpdf(returns, *stats.norminvgauss.fit(returns)).sum() - 1e-4


def test_a_users_family_and_bounds():
    def family(height, width):
        return sl.LevyProcess(lambda y: height * np.exp(-((y / width) ** 2)), 2)

    data = family(0.002, 0.02).at(1).rvs(3000, rng=1)
    assert_recovered(sl.fit(family, data, start={"height": 0.01, "width": 0.05}), {"height": 0.002, "width": 0.02})
    with pytest.warns(sl.FitWarning, match="width is on its bound"):
        result = sl.fit(family, data, start={"height": 0.01}, bounds={"width": (0.04, 0.1)})
    assert result.at_bounds == ("width",) and result.params["width"] == pytest.approx(0.04)
    assert np.isnan(result.stderr["width"])


def _nig(alpha, delta, beta):
    return sl.normal_inverse_gaussian(alpha, delta, beta)


@pytest.mark.parametrize("beta", [-1e-6, 1e-10])
def test_a_start_that_is_far_too_small_is_left(beta):
    """It also sets the parameter's unit, so the slope there is next to nothing."""
    data = stats.norminvgauss.rvs(2, 0.8, size=500, random_state=1)
    best = stats.norminvgauss.logpdf(data, *stats.norminvgauss.fit(data)).sum()
    assert sl.fit(_nig, data, start={"alpha": 2, "delta": 1, "beta": beta}).log_likelihood > best - 1e-3


def test_a_users_family_that_ends_as_a_normal_law_is_reported():
    with pytest.warns(sl.FitWarning, match="as good as normal"):
        sl.fit(_nig, np.linspace(-1, 1, 100), start={"alpha": 1e3, "delta": 300}, fixed={"beta": 0})


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(ascent, "MOST_STEPS", 1)
    with pytest.warns(sl.FitWarning, match="did not converge"):
        assert not sl.fit(sl.stable, np.random.default_rng(0).standard_cauchy(300), start={"scale": 50}).converged


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": [1.0, np.nan] * 9}, "9 NaN"),
        ({"data": np.ones(30)}, "not all equal"),
        ({"data": np.ones((9, 9))}, "one series"),
        ({"fixed": {"skew": 0}}, "the parameters are alpha, scale, beta, loc"),
        ({"fixed": {"alpha": 3}}, "not valid: alpha must be at most 2"),
        ({"bounds": {"alpha": (2, 1)}}, "low < high"),
        ({"family": lambda height: sl.stable(1, height)}, "height needs a value"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(ValueError, match=words):
        sl.fit(**{"family": sl.stable, "data": np.arange(20.0)} | changes)


def nasdaq(year):
    from arch.data import nasdaq

    return np.diff(np.log(nasdaq.load()["Adj Close"].to_numpy()))[250 * year : 250 * (year + 1)]


@pytest.mark.parametrize("dt", [1, 1 / 252])
def test_a_maximum_on_the_edge_is_named_at_any_dt(dt):
    with pytest.warns(sl.FitWarning, match="edge of the family, where it is one-sided"):
        result = sl.fit(sl.normal_inverse_gaussian, nasdaq(3), dt)
    assert result.converged and result.edge == "one-sided" and result.log_likelihood > 608.58
    assert result.located.at(dt).mean() == pytest.approx(nasdaq(3).mean(), rel=1e-2)
    with pytest.warns(sl.FitWarning, match="where it is Gaussian"):
        sl.fit(sl.tempered_stable, np.linspace(-1, 1, 200), dt)


@pytest.mark.filterwarnings("ignore::symlevy_gpu.FitWarning")
def test_cgmy_on_one_year():
    assert sl.fit(sl.cgmy, nasdaq(3)).log_likelihood > 609


@pytest.mark.filterwarnings("ignore::symlevy_gpu.FitWarning")
@pytest.mark.parametrize(("family", "year"), [(sl.cgmy, 8), (sl.cgmy, 11), (sl.tempered_stable, 10)])
def test_a_faint_pole_catches_no_observation(family, year):
    """On an observation it would raise the log likelihood by 10 or more, above that of a family with no pole."""
    data = nasdaq(year)
    result, smooth = sl.fit(family, data), sl.fit(sl.variance_gamma, data)
    assert result.converged and abs(result.log_likelihood - smooth.log_likelihood) < 1.5
    assert result.log_likelihood == pytest.approx(result.law().logpdf(data).sum(), abs=1e-5)


@pytest.mark.filterwarnings("ignore::symlevy_gpu.FitWarning")
def test_a_side_that_vanishes_does_not_hold_up_the_search():
    result = sl.fit(sl.kobol, nasdaq(0))
    assert result.converged and result.edge == "one-sided"


@pytest.mark.parametrize(("share", "edge"), [(1e-4, "one-sided"), (0.3, "a diffusion with rare jumps")])
def test_an_edge_is_not_named_by_the_shape_of_a_side_that_has_gone(share, edge):
    data = nasdaq(0)
    chart = CHARTS[sl.kobol](Sketch.of(data, 1))
    problem = Problem(sl.kobol, data, 1, {"loc": 0}, chart.axes, chart, anchored=False)
    assert estimate._edge(problem, np.array([-4, share, 2, 1.99, 2, 0.7]), 0.0) == edge


@pytest.mark.filterwarnings("ignore::symlevy_gpu.FitWarning")
def test_a_coordinate_with_no_effect_does_not_cut_the_others_short():
    """Both searches pass a point where one side has no jumps. Stopping there costs KoBoL 200 in log likelihood."""
    from arch.data import frenchdata

    rates = frenchdata.load()["RF"].to_numpy()
    assert sl.fit(sl.kobol, rates).log_likelihood > stats.norm.logpdf(rates, rates.mean(), rates.std()).sum() + 350
    assert sl.fit(sl.kou, nasdaq(3)).converged


@pytest.mark.parametrize(
    ("family", "true"),
    [
        (sl.stable, {"alpha": 1.0, "scale": 2, "beta": 0.6}),
        (sl.kou, {"sigma": 0.1, "rate": 0.5, "p": 0.3, "eta_up": 2, "eta_down": 1}),
        (sl.gamma_process, {"shape": 4, "rate": 2}),
        (sl.inverse_gaussian, {"mean": 1, "shape": 3}),
        (sl.student, {"df": 3, "scale": 2}),
    ],
)
def test_two_sided_families_need_no_start(family, true):
    result = sl.fit(family, family(**true).at(1).rvs(3000, rng=3))
    assert_recovered(result, true)
    np.testing.assert_allclose(np.sqrt(np.diag(result.covariance)), list(result.stderr.values()))
    assert all(name in str(result) for name in true)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_poor_step_to_a_bound_is_not_taken(seed, monkeypatch):
    """From p = 0, where the likelihood rises as log p, the search needed 50 steps or stalled."""
    monkeypatch.setattr("symlevy_gpu.fitting.ascent.MOST_STEPS", 35)
    result = sl.fit(sl.kou, sl.kou(0.1, 0.5, 0.3, 2, 1).at(1).rvs(3000, rng=seed))
    assert result.converged and result.params["p"] == pytest.approx(0.3, abs=0.03)


def test_a_family_for_scipy():
    gamma, data = sl.scipy_family(sl.gamma_process, rate=1), stats.gamma.rvs(3, size=200, random_state=0)
    assert gamma(3, scale=2).sf(5) == pytest.approx(stats.gamma.sf(2.5, 3)) and gamma.support(3, 1) == (1, np.inf)
    assert gamma.stats(3) == pytest.approx((3, 3)) and np.isnan(gamma.pdf(1, -1))

    def local(objective, bounds, **_):
        return optimize.minimize(objective, np.mean(bounds, axis=1), method="Nelder-Mead", bounds=bounds)

    found = stats.fit(gamma, data, {"shape": (1, 6)}, optimizer=local).params.shape
    assert found == pytest.approx(stats.gamma.fit(data, floc=0, fscale=1)[0], rel=1e-3)
    known = {"shape": 3, "loc": 0, "scale": 1}
    assert stats.goodness_of_fit(gamma, data, known_params=known, n_mc_samples=19).statistic < 3
