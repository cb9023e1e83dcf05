"""Ours against a peer in one run, planning included. The gap is between the two results."""

import numpy as np
from scipy import signal, stats

import symlevy_gpu as sl
from symlevy_gpu.backend import HOST
from symlevy_gpu.backend.arrays import to_host
from symlevy_gpu.backend.fft import fft
from symlevy_gpu.kernels import use_kernels
from symlevy_gpu.transforms import sinc_gauss_integral
from tests.appendix_a import kernel_integrals

from .timing import best, nig


def race(job, backend, ours, peer, wanted, share=1.0, gap=None, repeats=7):
    """The peer does ``share`` of the job, at its start."""
    (seconds, got), (peers, want) = best(ours, backend, repeats), best(peer, backend, 3)
    want = np.ravel(to_host(want))
    gap = gap(got) if gap else np.abs(np.ravel(to_host(got))[: want.size] - want).max()
    ratio = peers / share / seconds
    return {
        "job": job,
        "ms": 1e3 * seconds,
        "peer ms": 1e3 * peers / share,
        "speed-up": ratio,
        "target": wanted,
        "gap": float(gap),
    }


def against_scipy(backend):
    x = np.random.default_rng(0).uniform(-5, 5, 2**22)
    q, here = (x[:100_000] + 5.01) / 10.02, backend.asarray(x)
    pdf = lambda i: sl.solve(nig(i), 1, here).p, lambda i: stats.norminvgauss.pdf(x, 1, 0)
    yield race("NIG pdf, 2^22 points / SciPy", backend, *pdf, 20.0)
    with use_kernels("portable"):
        yield race("the same, portable kernels", backend, *pdf, 4.0)

    def stable(i):
        return sl.solve(sl.LevyProcess(lambda y: 0.2992067103010745 + i / 64 + 0 * y, 2.5), 1, here[:1000]).p

    yield race(
        "stable pdf, 1000 points / SciPy", backend, stable, lambda i: stats.levy_stable.pdf(x[:100], 1.5, 0), 100.0, 0.1
    )
    ppf = lambda i: nig(i).at(1, backend=backend).ppf(q), lambda i: stats.norminvgauss.ppf(q[:10], 1, 0)
    yield race("NIG ppf, 1e5 points / SciPy", backend, *ppf, 1e4, 1e-4)

    def outer_error(solution):
        x, p = to_host(solution.x), to_host(solution.p)
        return np.abs(p - np.exp(-np.abs(x)) / 2)[np.abs(x) >= 2].max()

    z, laplace = backend.to_complex(here), sl.LevyProcess(lambda y: np.exp(-y), 1)
    paper = lambda i: sl.solve_tanaka(laplace, 1 + i, 2**20, backend=backend)
    one_fft = lambda i: np.fft.fft(z) if backend.is_numpy else fft(backend, z)
    yield race("solve_tanaka, N = 2^20 / one FFT of 2^22", backend, paper, one_fft, 1 / 12, gap=outer_error, repeats=3)


def against_ourselves(backend):
    def tempered(i):
        return sl.LevyProcess(lambda y: np.exp(-(1 + i / 1024) * y), 1.6)

    for name, process, exact in (("exp(-y)", tempered, 0.21259947565229054), ("Bessel mu", nig, 0.1922350127444074)):
        seconds, value = best(lambda i, process=process: sl.solve(process(i), 1, 1.0, backend=backend).p, backend, 60)
        row = (
            f"first value, {name} / 5 ms",
            1e3 * seconds,
            5.0,
            5e-3 / seconds,
            1.0,
            abs(float(to_host(value)) - exact),
        )
        yield dict(zip(("job", "ms", "peer ms", "speed-up", "target", "gap"), row, strict=True))

    x, t = np.linspace(-5, 5, 100), np.linspace(0.5, 5, 1000)
    singly = lambda i: [to_host(sl.solve(nig(i), each, x, backend=backend).p) for each in t[:30]]
    yield race(
        "1000 times / single calls",
        backend,
        lambda i: sl.solve(nig(i), t, x, backend=backend).p,
        singly,
        5.0,
        0.03,
        repeats=3,
    )
    swept = lambda i: sl.sweep(nig, i + t[:200], 1, x, backend=backend).p
    singly = lambda i: [to_host(sl.solve(nig(i + each), 1, x, backend=backend).p) for each in t[:30]]
    yield race("sweep of 200 / single calls", backend, swept, singly, 1.0, 0.15, repeats=3)

    n = 2**18
    samples = np.exp(-((np.arange(1 - n, 2 * n) * (3 / n)) ** 2))
    banded = lambda i: sinc_gauss_integral(samples[n - 28 : 2 * n + 27], 3 / n, 28)[1:]
    papers = lambda i: 3 / n * np.cumsum(signal.fftconvolve(samples, kernel_integrals(n), "valid"))
    yield race("Step 2, N = 2^18 / Appendix A and FFT", HOST, banded, papers, 1.0)


def in_finance(backend):
    import pyfeng
    from arch.data import sp500

    returns = np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    ours = lambda i: sl.fit(sl.normal_inverse_gaussian, returns[i:]).log_likelihood
    peer = lambda i: stats.norminvgauss.logpdf(returns[i:], *stats.norminvgauss.fit(returns[i:])).sum()
    yield race("S&P 500 fit / norminvgauss.fit", HOST, ours, peer, 1.0)

    strikes = np.linspace(70, 130, 1000)
    for years in (1.0, 0.025):
        ours = lambda i, T=years: sl.european_price(
            sl.variance_gamma(0.12, 0.2, -0.14), 100, strikes, T + i / 1e4, 0.1, backend=backend
        )
        peer = lambda i, T=years: pyfeng.VarGammaCos(0.12, nu=0.2, theta=-0.14, intr=0.1).price(
            strikes, 100, T + i / 1e4
        )
        yield race(f"1000 VG strikes, T = {years:g} / PyFENG COS", backend, ours, peer, 1.0)


def run(backend):
    for group in (against_scipy, against_ourselves, in_finance):
        yield from group(backend)


def draw(axes, rows):
    for each, name in zip(axes, ("speed-up", "gap"), strict=True):
        each.barh([row["job"] for row in rows][::-1], [max(row[name], 1e-17) for row in rows][::-1], log=True)
        each.set(xlabel=name)
    axes[0].plot([row["target"] for row in rows][::-1], range(len(rows)), "k|", markersize=12, label="target")
    axes[0].legend()
    axes[1].set_yticklabels([])
