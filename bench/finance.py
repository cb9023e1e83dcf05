"""Options against other libraries. We start from the bare CGMY measure, and they from its closed-form exponent. Each
peer runs at the least of its sizes that comes within 1e-7 of our price, or else at its largest; the gap shows which."""

import numpy as np

import symlevy_gpu as sl
from symlevy_gpu.backend import HOST

from .races import race

C, G, M, Y, RATE = 1.0, 5.0, 10.0, 0.7, 0.03
STRIKES, DAYS = np.linspace(60, 140, 100), np.array([7, 14, 30, 61, 91, 182, 273, 365, 548, 730])
SIZES = [2**power for power in range(7, 15)]


def measure(repeat, c=C, g=G, m=M):
    decay = (g + m) / 2 + repeat / 1e3
    return sl.LevyProcess(lambda y: c * np.exp(-decay * y), 1 + Y, theta=(g - m) / 2)


def at_equal_error(job, backend, ours, peer, sizes=SIZES):
    want = np.ravel(HOST.asarray(ours(0)))
    size = next((each for each in sizes if np.abs(np.ravel(peer(each)) - want).max() < 1e-7), sizes[-1])
    return race(job, backend, ours, lambda i: peer(size))


def run(backend):
    import foureng
    import pyfeng
    from foureng.surface.model_calibration import MarketQuotes, calibrate

    params = foureng.CgmyParams(C, G, M, Y)

    def by_foureng(size, days):
        def at(market):
            grid = foureng.cos_auto_grid(foureng.cgmy_cumulants(market, params), size[0], size[1])
            return foureng.cos_prices(lambda u: foureng.cgmy_cf(u, market, params), market, STRIKES, grid).call_prices

        return [at(foureng.ForwardSpec(100, RATE, 0, each / 365)) for each in days]

    def by_pyfeng(size, days):
        model = pyfeng.CgmyCos(C=C, G=G, M=M, Y=Y, intr=RATE)
        model.n_cos, model.L = size
        return [model.price(STRIKES, 100, each / 365) for each in days]

    cosines = [(terms, width) for terms in SIZES[:6] for width in (12, 20)]

    def calls(name, method, days):
        years = np.array(days)[:, None] / 365
        ours = lambda i: sl.european_price(measure(i), 100, STRIKES, years, RATE, backend=backend)
        return at_equal_error(name, backend, ours, lambda size: method(size, days), cosines)

    for peer, method in (("fourier-option-pricer COS", by_foureng), ("PyFENG COS", by_pyfeng)):
        yield (surface := calls(f"surface of 1000 / {peer}", method, DAYS))
        for days in DAYS:
            yield (alone := calls(f"100 calls, {days} days, alone / {peer}", method, [days]))
            share = surface["ms"] / DAYS.size
            yield alone | {
                "job": "the same, as a tenth of our surface",
                "ms": share,
                "speed-up": alone["peer ms"] / share,
            }

    active = foureng.CgmyParams(4, 50, 60, Y)

    def step(dates):
        market = foureng.ForwardSpec(100, RATE, 0, 1 / dates)
        return lambda u: foureng.cgmy_cf(u, market, active) * np.exp(1j * u * RATE / dates)

    yield at_equal_error(
        "barrier, 252 dates / fourier-option-pricer",
        backend,
        lambda i: sl.barrier_price(measure(i, 4, 50, 60), 100, 100, 1, RATE, lower=80, dates=252, backend=backend),
        lambda size: foureng.proj_barrier_price(
            step(252), S0=100, r=RATE, T=1, K=100, H=80, M=252, barrier_type="down_out", N=size, alph=2.0
        ),
    )
    yield at_equal_error(
        "Bermudan, 50 dates / fourier-option-pricer",
        backend,
        lambda i: sl.american_price(measure(i, 4, 50, 60), 100, 100, 1, RATE, dates=50, backend=backend),
        lambda size: foureng.proj_bermudan_put(step(50), S0=100, r=RATE, T=1, W=100, M=50, N=size, alph=2.0),
    )

    strikes, years = np.linspace(80, 120, 21), np.array([0.02, 0.25, 0.5, 1, 2])[:, None]
    quotes = sl.european_price(sl.cgmy(1, 5, 8, 0.5), 100, strikes, years, RATE)
    market = MarketQuotes(
        100,
        RATE,
        0,
        *(np.broadcast_to(each, quotes.shape).ravel() for each in (years, strikes)),
        prices=quotes.ravel(),
        cp=np.ones(105),
    )
    yield race(
        "CGMY calibration, 105 quotes / fourier-option-pricer",
        backend,
        lambda i: list(sl.calibrate(sl.cgmy, quotes, 100, strikes, years, RATE, backend=backend).params.values()),
        lambda i: list(calibrate("cgmy", market, foureng.CgmyParams(0.5, 7, 7, 0.7)).values.values()),
        repeats=3,
    )
