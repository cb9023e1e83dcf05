"""Survival, barriers, early exercise, implied volatility and calibration.

Each case in data/contracts.json names its source. Most were computed for this project, and are not published values.
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host

CASES = json.loads((Path(__file__).with_name("data") / "contracts.json").read_text())
KOU = sl.kou(0.1, 3, 0.3, 40, 12)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['function']}, {case['family']}: {case['source']}")
def test_reference_values(case):
    process = getattr(sl, case["family"])(**case["parameters"], drift=case.get("drift", 0))
    assert getattr(sl, case["function"])(process, **case["arguments"]) == pytest.approx(
        case["value"], abs=case["allowed"]
    )


@pytest.mark.parametrize(
    "process", [sl.stable(0.6), sl.normal_inverse_gaussian(1, 5)], ids=["power tails", "light tails"]
)
@pytest.mark.parametrize("dates", [1, 7, 60])
def test_sparre_andersen(process, dates):
    assert sl.survival(process, 1, lower=0, dates=dates) == pytest.approx(
        math.comb(2 * dates, dates) / 4**dates, abs=1e-8
    )


def test_brownian_motion_broadcast_over_times_and_levels(backend):
    t, level = np.array([[0], [0.01], [50]]), np.array([0.1, 2])
    got = sl.survival(sl.stable(2), t, backend.asarray(-level))
    np.testing.assert_allclose(to_host(got), special.erf(level / np.sqrt(4 * t + 1e-300)), atol=1e-8)


def test_two_walls_and_power_tails():
    """On two dates it is one integral of closed forms."""
    want = stats.cauchy(0, 0.5).expect(lambda x: (np.arctan(2 * (2 - x)) + np.arctan(2 * (1 + x))) / np.pi, lb=-1, ub=2)
    assert sl.survival(sl.stable(1), 1, -1, 2, dates=2) == pytest.approx(want, abs=1e-8)
    with pytest.raises(ValueError, match="pass dates"):
        sl.survival(sl.stable(1), 1, -1, 2)


def test_spectra_that_do_not_die():
    """A path that only rises is below a wall throughout if it ends below it."""
    rising = sl.kou(0, 2, 1, 3, 1)
    for process, dates, tol in ((rising, 12, 1e-8), (rising, None, 1e-8), (sl.gamma_process(5, 6), 12, 1e-4)):
        assert sl.survival(process, 1, upper=0.8, dates=dates, tol=tol) == pytest.approx(
            process.at(1).cdf(0.8), abs=tol
        )


def test_barriers_broadcast_and_add_up(backend):
    spot, strike = backend.asarray([[70.0], [100]]), np.linspace(85, 130, 80)
    out, into = (
        to_host(sl.barrier_price(KOU, spot, strike, 1, 0.05, lower=80, knock=each, dates=12)) for each in ("out", "in")
    )
    np.testing.assert_allclose(out + into, to_host(sl.european_price(KOU, spot, strike, 1, 0.05)), atol=1e-12)
    assert not out[0].any()
    assert out[1, 7] == pytest.approx(sl.barrier_price(KOU, 100, strike[7], 1, 0.05, lower=80, dates=12), abs=1e-6)


@pytest.mark.parametrize(("kind", "wall"), [("call", {"lower": 90}), ("put", {"upper": 110})])
def test_continuous_barriers_against_the_reflection_principle(kind, wall):
    model, (level,) = sl.merton(0.3, 0, 1), wall.values()
    plain, image = sl.european_price(model, [100, level**2 / 100], 100, 1, 0.05, 0, kind)
    want = plain - (level / 100) ** (2 * 0.05 / 0.09 - 1) * image
    assert sl.barrier_price(model, 100, 100, 1, 0.05, 0, kind, **wall) == pytest.approx(want, abs=1e-6)


def test_early_exercise(backend):
    strike = np.array([90, 100, 140])
    call = to_host(sl.american_price(KOU, 100, backend.asarray(strike), 1, 0.05, 0, "call", dates=8))
    np.testing.assert_allclose(call, sl.european_price(KOU, 100, strike, 1, 0.05), atol=1e-6)  # it never pays
    put = sl.american_price(sl.merton(0.2, 0, 1), [36, 20], 40, 1, 0.06)
    assert put == pytest.approx([4.486674, 20], abs=8e-5)  # the first is the much-used case of Longstaff and Schwartz


def test_implied_volatility(backend):
    volatility, strike, years = 0.2, np.array([70, 99, 100, 101, 140]), np.array([[1 / 365], [30]])
    d = np.log(100 / strike) / (spread := volatility * np.sqrt(years)) + spread / 2
    prices = {
        "call": 100 * special.ndtr(d) - strike * special.ndtr(d - spread),
        "put": strike * special.ndtr(spread - d) - 100 * special.ndtr(-d),
    }
    for kind, far in (("call", slice(2, None)), ("put", slice(3))):
        got = sl.implied_volatility(backend.asarray(prices[kind][:, far]), 100, strike[far], years, kind=kind)
        np.testing.assert_allclose(to_host(got), volatility, rtol=1e-10)
    np.testing.assert_array_equal(sl.implied_volatility([9, 10, 100, np.nan], 100, 90, 1), [np.nan, 0, np.nan, np.nan])


STRIKES, YEARS = np.linspace(80, 120, 9), np.array([[0.1], [1]])


def test_calibration_recovers_a_family(backend):
    quotes = sl.european_price(sl.cgmy(1, 5, 8, 0.5), 100, STRIKES, YEARS, 0.05, kind="put")
    quotes[0, 3] = np.nan
    result = sl.calibrate(sl.cgmy, backend.asarray(quotes), 100, STRIKES, YEARS, 0.05, kind="put")
    assert result.converged and result.params == pytest.approx({"C": 1, "G": 5, "M": 8, "Y": 0.5}, rel=1e-6)
    assert np.isnan(result.residuals[0, 3]) and np.nanmax(np.abs(result.residuals)) < 1e-7


def test_calibration_reports_what_is_wrong():
    def family(a, b):
        return sl.merton(a * b, 0, 1)

    quotes = sl.european_price(family(0.2, 1), 100, STRIKES, YEARS)
    with pytest.warns(sl.FitWarning, match="do not determine a, b"):
        sl.calibrate(family, quotes, 100, STRIKES, YEARS, start={"a": 0.5, "b": 0.5})
    quotes[1, 4] += 2
    with pytest.warns(sl.FitWarning, match="a is on its bound.*arbitrage.*index 1, 4"):
        sl.calibrate(family, quotes, 100, STRIKES, YEARS, fixed={"b": 1}, bounds={"a": (0.25, 0.5)})
