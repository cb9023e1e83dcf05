"""Ours against a peer in one run, planning included. We start from the bare measure, but for the stable and NIG
families where the job names them. The gap is between the two results."""

import numpy as np
from scipy import signal, special, stats

import symlevy_gpu as sl
from symlevy_gpu.backend import HOST
from symlevy_gpu.backend.arrays import to_host
from symlevy_gpu.backend.fft import fft, irfft, rfft
from symlevy_gpu.evolution.multipliers import padded_length
from symlevy_gpu.kernels import use_kernels
from symlevy_gpu.transforms import sinc_gauss_integral
from tests.appendix_a import kernel_integrals

from .timing import best, nig


def race(job, backend, ours, peer, share=1.0, gap=None, repeats=7):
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
        "gap": float(gap),
    }


def against_scipy(backend):
    x = np.random.default_rng(0).uniform(-5, 5, 2**22)
    q, here = (x[:100_000] + 5.01) / 10.02, backend.asarray(x)
    pdf = lambda i: sl.solve(nig(i), 1, here).p, lambda i: stats.norminvgauss.pdf(x, 1, 0)
    yield race("NIG pdf, 2^22 points / SciPy", backend, *pdf)
    with use_kernels("portable"):
        yield race("the same, portable kernels", backend, *pdf)

    def stable(i):
        return sl.solve(sl.LevyProcess(lambda y: 0.2992067103010745 + i / 64 + 0 * y, 2.5), 1, here[:1000]).p

    yield race(
        "stable pdf, 1000 points / SciPy", backend, stable, lambda i: stats.levy_stable.pdf(x[:100], 1.5, 0), 0.1
    )
    ppf = lambda i: nig(i).at(1, backend=backend).ppf(q), lambda i: stats.norminvgauss.ppf(q[:10], 1, 0)
    yield race("NIG ppf, 1e5 points / SciPy", backend, *ppf, 1e-4)

    def outer_error(solution):
        x, p = to_host(solution.x), to_host(solution.p)
        return np.abs(p - np.exp(-np.abs(x)) / 2)[np.abs(x) >= 2].max()

    z, laplace = backend.to_complex(here), sl.LevyProcess(lambda y: np.exp(-y), 1)
    paper = lambda i: sl.solve_tanaka(laplace, 1 + i, 2**20, backend=backend)
    one_fft = lambda i: np.fft.fft(z) if backend.is_numpy else fft(backend, z)
    yield race("solve_tanaka, N = 2^20 / one FFT of 2^22", backend, paper, one_fft, gap=outer_error, repeats=3)


def skewed_stable(backend):
    """From the built-in family, which is solved from its measure."""
    x = np.random.default_rng(0).uniform(-5, 5, 1000)
    read = {"pdf": lambda process: sl.solve(process, 1, x, backend=backend).p}
    read["cdf"] = lambda process: process.at(1, backend=backend).cdf(x)
    for name in read:
        ours = lambda i, name=name: read[name](sl.stable(1.5 + i / 64, beta=0.6))
        peer = lambda i, name=name: getattr(stats.levy_stable, name)(x[:100], 1.5, 0.6)
        yield race(f"skewed stable {name}, 1000 points / SciPy", backend, ours, peer, 0.1)
    data = sl.stable(1.5, beta=0.6).at(1).rvs(100, rng=0)
    found = sl.fit(sl.stable, data)
    at = found.params["alpha"], found.params["beta"], found.loc, found.params["scale"]
    ours, peer = lambda i: sl.fit(sl.stable, data).log_likelihood, lambda i: stats.levy_stable.logpdf(data, *at).sum()
    yield race("skewed stable fit, 100 values / one of SciPy's likelihoods", HOST, ours, peer)


def against_ourselves(backend):
    x, t = np.linspace(-5, 5, 100), np.linspace(0.5, 5, 1000)
    singly = lambda i: [to_host(sl.solve(nig(i), each, x, backend=backend).p) for each in t[:30]]
    yield race(
        "1000 times / single calls",
        backend,
        lambda i: sl.solve(nig(i), t, x, backend=backend).p,
        singly,
        0.03,
        repeats=3,
    )
    swept = lambda i: sl.sweep(nig, i + t[:200], 1, x, backend=backend).p
    singly = lambda i: [to_host(sl.solve(nig(i + each), 1, x, backend=backend).p) for each in t[:30]]
    row = race("sweep of 200 / single calls", backend, swept, singly, 0.15, repeats=3)
    yield row | {"job": f"sweep of 200, at {2e5 / row['ms']:.0f} sets a second / single calls"}

    u0 = backend.asarray(np.exp(-(np.linspace(-30, 30, 2**24) ** 2)))
    size, cauchy = padded_length(2**24), sl.LevyProcess(lambda y: 1 / np.pi, 2)
    evolved, both = (
        lambda i: sl.evolve(cauchy, u0, 60 / (2**24 - 1), 1 + i),
        lambda i: irfft(backend, rfft(backend, u0, size), size),
    )
    gap = lambda u: abs(float(to_host(u[2**23])) - np.sqrt(np.pi) * special.voigt_profile(30 / 2**24, 0.5**0.5, 1))
    yield race("evolve, 2^24 samples / its own two FFTs", backend, evolved, both, gap=gap, repeats=2)

    n = 2**18
    samples = np.exp(-((np.arange(1 - n, 2 * n) * (3 / n)) ** 2))
    banded = lambda i: sinc_gauss_integral(samples[n - 28 : 2 * n + 27], 3 / n, 28)[1:]
    papers = lambda i: 3 / n * np.cumsum(signal.fftconvolve(samples, kernel_integrals(n), "valid"))
    yield race("Step 2, N = 2^18 / Appendix A and FFT", HOST, banded, papers)


def fits(backend):
    from arch.data import sp500

    returns = np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    ours = lambda i: sl.fit(sl.normal_inverse_gaussian, returns[i:]).log_likelihood
    peer = lambda i: stats.norminvgauss.logpdf(returns[i:], *stats.norminvgauss.fit(returns[i:])).sum()
    yield race("S&P 500 fit / norminvgauss.fit", HOST, ours, peer)


def run(backend):
    for group in (against_scipy, skewed_stable, against_ourselves, fits):
        yield from group(backend)


def draw(axes, rows):
    for each, name in zip(axes, ("speed-up", "gap"), strict=True):
        each.barh([row["job"] for row in rows][::-1], [max(row[name], 1e-17) for row in rows][::-1], log=True)
        each.set(xlabel=name)
    axes[1].set_yticklabels([])
