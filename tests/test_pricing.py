import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host

from .published import CALLS, QUANTLIB_CALLS


@pytest.mark.parametrize(("family", "parameters", "call"), QUANTLIB_CALLS)
def test_parameters_mean_what_they_do_in_quantlib(family, parameters, call):
    assert sl.european_price(getattr(sl, family)(*parameters), 100, 105, 2, 0.04, 0.01) == pytest.approx(call, abs=1e-8)


@pytest.mark.parametrize(("family", "parameters", "strike", "maturity", "call"), CALLS)
def test_published_calls(family, parameters, strike, maturity, call):
    assert sl.european_price(getattr(sl, family)(*parameters), 100, strike, maturity, 0.1) == pytest.approx(
        call, abs=1e-8
    )


def test_black_scholes_limit_with_greeks_at_any_strike(backend):
    strike, years = np.array([1e-3, 60, 97, 100, 104, 150, 1e5]), np.array([[1 / 252], [2], [1 / 252]])
    quote = sl.european_quote(sl.merton(0.3, 0, 1), 100, backend.asarray(strike), years, 0.05, 0.02)
    spread, carry = 0.3 * np.sqrt(years), np.exp(-0.02 * years)
    d = (np.log(100 / strike) + 0.03 * years) / spread + spread / 2
    call = 100 * carry * stats.norm.cdf(d) - strike * np.exp(-0.05 * years) * stats.norm.cdf(d - spread)
    np.testing.assert_allclose(to_host(quote.price), call, rtol=0, atol=1e-10)
    np.testing.assert_allclose(to_host(quote.price)[1], call[1], rtol=1e-6)  # down to 1e-56
    np.testing.assert_allclose(to_host(quote.delta), carry * stats.norm.cdf(d), atol=1e-12)
    np.testing.assert_allclose(to_host(quote.gamma), carry * stats.norm.pdf(d) / (100 * spread), atol=1e-12)


@pytest.mark.parametrize(("strike", "maturity"), [(98, 0.025), (100.33, 0.025), (101, 1 / 252), (130, 1 / 252)])
def test_a_pole_against_the_gamma_mixture(strike, maturity):
    sigma, nu, theta = 0.12, 0.2, -0.14
    shape, log_forward = (maturity / nu, np.log(100) + maturity / nu * np.log(1 - theta * nu - sigma**2 * nu / 2))

    def given_log_clock(s):
        spread, mean = sigma * mp.exp(s / 2), log_forward + theta * mp.exp(s)
        d = max(-50, min(50, (mean - mp.log(strike)) / spread))
        call = mp.exp(mean + spread**2 / 2) * mp.ncdf(d + spread) - strike * mp.ncdf(d)
        return (call - intrinsic) * mp.exp(shape * (s - mp.log(nu)) - mp.exp(s) / nu) / mp.gamma(shape)

    intrinsic = max(0, np.exp(log_forward) - strike)
    want = intrinsic + mp.quad(given_log_clock, [-60, -40, -30, *range(-24, 4, 2)])
    assert sl.european_price(sl.variance_gamma(sigma, nu, theta), 100, strike, maturity) == pytest.approx(
        float(want), abs=1e-9
    )


def test_parity_and_greeks_for_a_users_measure(backend):
    process = sl.LevyProcess(lambda y: 0.05 * np.exp(-((5 * y) ** 2)), 2.3, drift=7).tilt(-3)
    spot = np.array([99.99, 100, 100.01])
    call, put = (sl.european_quote(process, spot, 105, 0.5, 0.03, 0.01, kind, backend) for kind in ("call", "put"))
    price = to_host(call.price)
    np.testing.assert_allclose(price - to_host(put.price), spot * np.exp(-0.005) - 105 * np.exp(-0.015), atol=1e-10)
    assert to_host(call.delta)[1] == pytest.approx((price[2] - price[0]) / 0.02, rel=1e-6)
    assert to_host(put.gamma)[1] == pytest.approx(np.diff(price, 2)[0] / 1e-4, rel=1e-5)


def test_expiry_and_bad_input():
    model = sl.normal_inverse_gaussian(9, 0.3)
    assert sl.european_price(model, 100, [0, 90, 110], 0).tolist() == [100, 10, 0]
    for process in (sl.stable(1.7), sl.cgmy(1, 5, 0.9, 0.5)):
        with pytest.raises(ValueError, match=r"E exp\(X\) to be finite"):
            sl.european_price(process, 100, 100, 1)
    for arguments, words in (((0, 1, 1), "spot"), ((1, [1, np.nan], 1), "strike"), ((1, 1, -1), "maturity")):
        with pytest.raises(ValueError, match=words):
            sl.european_price(model, *arguments)
