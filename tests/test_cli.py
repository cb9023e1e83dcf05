import json
import sys

import numpy as np
import pytest
from scipy import special, stats

import symlevy_gpu as sl
from symlevy_gpu.backend import cuda
from symlevy_gpu.cli import console, main, plots
from symlevy_gpu.cli.formula import Formula

LAPLACE = ["solve", "--mu", "exp(-y)", "--gamma", "1", "--t", "1"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SYMLEVY_BACKEND", raising=False)

    def call(*words):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_the_main_job(run, tmp_path):
    status, out, _ = run(*LAPLACE, "2", "--x-max", "5", "--n", "1024", "--out", "p.csv", "--plot", "p.png")
    table = np.loadtxt("p.csv", delimiter=",", skiprows=1)
    assert status == 0 and "t=2: error estimate" in out and table.shape == (2048, 3)
    assert (tmp_path / "p.csv").read_text().startswith("x,t=1,t=2\n")
    np.testing.assert_allclose(table[:, 1], stats.laplace.pdf(table[:, 0]), rtol=1e-10)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    run(*LAPLACE, "2", "--x-max", "5", "--n", "1024", "--out", "p.npz")
    with np.load("p.npz") as saved:
        assert np.array_equal(saved["p"].T, table[:, 1:])  # the CSV lost no digit


@pytest.mark.parametrize("what", ["pdf", "cdf", "sf", "logpdf"])
def test_what_on_a_range_of_its_own(run, what):
    result = json.loads(run(*LAPLACE, "--what", what, "--json", "--n", "8", "--log", "--plot", "p.svg")[1])
    assert 8 < result["x"][-1] < 10
    np.testing.assert_allclose(result["p"][0], getattr(stats.laplace, what)(result["x"]), rtol=1e-9)


def test_the_papers_method_and_a_model(run):
    out = run("solve", "--model", "VG", "sigma=sqrt(2)", "nu=1", "--t", "1", "--method", "tanaka", "--n", "1024")[1]
    x, p = np.loadtxt(out.splitlines()[1:], delimiter=",").T
    assert np.abs(p - stats.laplace.pdf(x)).max() == pytest.approx(6.057e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (["--t", "-1e-3"], "t must be positive"),
        (["--t", "nan"], "t must be positive"),
        (["--mu", "exp(-y)-0.5"], "negative"),
        (["--mu", "2y"], "write products with *"),
        (["--mu", "1"], "not a Lévy measure"),
        (["--gamma", "1.5", "--method", "tanaka"], "gamma = 1 or 2"),
        (["--method", "tanaka", "--x-lower", "4"], "x_max / 2"),
        (["--n", "2^40", "--x-max", "1"], "limit"),
        (["--tol", "1e-18", "--x", "1"], "cannot be met"),
        (["--out", "absent/p.csv"], "cannot write"),
        (["--plot", "p.bmp"], "must end in"),
        (["--n", "1.5"], "whole number"),
    ],
)
def test_bad_input_is_one_line_and_loses_nothing(run, tmp_path, extra, words):
    (tmp_path / "p.csv").write_text("old")
    status, _, error = run(*LAPLACE, "--out", "p.csv", *extra)
    assert status in (1, 2) and words in error and error.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_late_failure_leaves_no_file(run, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full)
    assert "No space left" in run(*LAPLACE, "--x", "1", "--out", "p.csv", "--plot", "p.png")[2]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text", ["__import__('os')", "y.real", "[y]", "lambda: 1", "open(y)", "'1'", "y # 2", "exp(y, y)", "-" * 900 + "y"]
)
def test_a_formula_is_never_run_as_code(text):
    with pytest.raises(ValueError, match="cannot read"):
        Formula(text, ("y",))


def test_formulas_follow_arithmetic():
    assert Formula("-y^2 + 2^-1^2 * k1(y) / pi", ("y",))(y=3.0) == pytest.approx(-9 + special.k1(3) / (2 * np.pi))
    assert Formula("9^9^9^9")() == np.inf


def test_a_title_stays_text(tmp_path):
    figure, _ = plots.figure(title=r"$\notacommand{$")
    figure.savefig(tmp_path / "title.png")
    assert not figure.texts[0].get_parse_math()


def test_price(run):
    model = ["--model", "vg", "sigma=0.12", "nu=0.2", "theta=-0.14"]
    out = run("price", *model, "--spot", "100", "--strike", "90", "--maturity", "1/10", "1", "--rate", "0.1", "--json")[
        1
    ]
    assert json.loads(out)["price"] == pytest.approx([10.993703187, 19.099354724], abs=1e-8)


def test_evolve_from_a_file_and_from_a_formula(run, tmp_path):
    x = np.arange(60, -60, -1) / 6
    np.savetxt("u0.txt", np.column_stack([x, stats.norm.pdf(x)]), header="x u")
    rest = ["--model", "stable", "alpha=1", "--t", "2", "--json"]
    for source in (["u0.txt"], ["--u0", "exp(-x^2/2)/sqrt(2*pi)", "--x-max", "10", "--n", "60"]):
        result = json.loads(run("evolve", *source, *rest, "--plot", "u.png")[1])
        np.testing.assert_allclose(result["u"][0], special.voigt_profile(x[::-1], 1, 2), atol=1e-11)
    for body, words in (
        ("0,0\n1,1\n2,1\n4,0", "row 5: x moves by 2"),
        ("#DIV/0!,0\n1,1\n2,1\n3,0", "row 2: '#DIV/0!'"),
    ):
        (tmp_path / "bad.csv").write_text(f"x,u\n{body}\n")
        assert words in run("evolve", "bad.csv", *rest)[2]


def test_fit_with_a_plot_and_a_progress_bar(run, tmp_path, monkeypatch):
    monkeypatch.setattr(console, "_PATIENCE", 0)
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda self: True, raising=False)
    returns = stats.cauchy.rvs(0, 0.005, 400, random_state=0)
    (tmp_path / "a.csv").write_text("Close\nn/a\n" + "\n".join(map(str, 100 * np.exp(np.cumsum(returns)))))
    formula = ["--mu", "c/pi", "--gamma", "2", "--start", "c=0.01"]
    status, out, error = run("fit", "a.csv", "--prices", *formula, "--plot", "fit.png", "--json")
    result = json.loads(out)
    assert status == 0 and result["missing"] == 1 and "1 missing value" in error and "###" in error
    ours = stats.cauchy.logpdf(returns[1:], result["loc"], result["params"]["c"]).sum()
    assert result["log_likelihood"] == pytest.approx(ours, abs=1e-8)
    assert ours >= stats.cauchy.logpdf(returns[1:], *stats.cauchy.fit(returns[1:])).sum() - 1e-6
    assert (tmp_path / "fit.png").stat().st_size > 10_000


def test_reproduce(run, tmp_path):
    status, out, _ = run("reproduce", "--out", "figures")
    assert status == 0 and "6.057e-03" in out and len(out.splitlines()) == 38
    assert len(list((tmp_path / "figures").glob("*.png"))) == 5


def test_doctor_passes_and_can_fail(run, monkeypatch):
    status, out, _ = run("doctor", "--points", "300")
    assert status == 0 and "cupy backend: " + ("unavailable" if cuda.why_unavailable() else "available") in out
    monkeypatch.setattr("symlevy_gpu.kernels.portable.lookup", lambda *_: 1 / 0)
    status, out, _ = run("doctor", "--points", "300")
    assert status == 1 and "ZeroDivisionError" in out


def test_only_auto_falls_back_and_it_says_so(run, monkeypatch):
    monkeypatch.setattr(cuda, "why_unavailable", lambda: "no driver")
    status, _, error = run(*LAPLACE, "--x", "1", "--backend", "auto")
    assert status == 0 and "running on the CPU: no driver" in error
    status, _, error = run(*LAPLACE, "--x", "1", "--backend", "cupy")
    assert status == 1 and "unavailable: no driver" in error


def test_two_sides_breaks_and_tables(run, tmp_path):
    gamma = ["--nu", "exp(-lambda*y)/y", "--nu-left", "0", "--truncation", "0", "--param", "lambda=2"]
    result = json.loads(run("solve", *gamma, "--t", "2", "--x", "-1", "1", "--json")[1])
    assert result["p"][0] == pytest.approx([0, stats.gamma.pdf(1, 2, scale=0.5)])
    (tmp_path / "nu.csv").write_text("y,nu\n-1,0.5\n1,0.5\n")
    rest = ["--sigma", "0.1", "--t", "1", "--x", "0.3", "--json"]
    stepped = run("solve", "--nu", "(1+sign(1-abs(y)))/4", "--breaks", "-1", "1", *rest)[1]
    assert json.loads(run("solve", "--table", "nu.csv", *rest)[1])["p"][0] == pytest.approx(json.loads(stepped)["p"][0])
    (tmp_path / "nu.csv").write_text("y,nu\n0,1\n2,1\n1,1\n")
    assert "row 4: y is not sorted" in run("solve", "--table", "nu.csv", *rest)[2]


def test_quantiles_samples_and_atoms(run):
    result = json.loads(run(*LAPLACE, "--what", "ppf", "--q", "0.1", "0.9", "--json")[1])
    assert result["x"][0] == pytest.approx(stats.laplace.ppf([0.1, 0.9]))
    run(*LAPLACE, "--what", "sample", "--seed", "1", "--out", "s.csv", "--plot", "s.png")
    assert stats.kstest(np.loadtxt("s.csv", delimiter=",", skiprows=1)[:, 1], "laplace").pvalue > 0.01
    assert run("solve", "--model", "merton", "sigma=0", "rate=1", "jump_std=1", "--t", "1", "--plot", "a.svg")[0] == 0
    heavy = json.loads(run("solve", "--model", "stable", "alpha=0.5", "--t", "1", "--json")[1])
    assert np.count_nonzero(np.array(heavy["p"]) > np.max(heavy["p"]) / 2) > 10


@pytest.mark.parametrize("name", ["p.csv", "p.npz"])
def test_evolve_takes_the_output_of_solve(run, name):
    run(*LAPLACE, "--out", name)
    result = json.loads(run("evolve", name, *LAPLACE[1:], "--json")[1])
    x = np.abs(result["x"])
    assert np.abs(result["u"][0] - (1 + x) * np.exp(-x) / 4).max() / 0.5 <= result["error"] < 0.05


def test_fit_takes_the_flags_of_a_process(run):
    np.save("r.npy", stats.norm.rvs(0, 2, 300, random_state=1))
    status, out, _ = run(
        "fit", "r.npy", "--mu", "exp(-y)*1e-9", "--gamma", "1", "--sigma", "s", "--start", "s=1", "--dt", "1/4"
    )
    assert (
        status == 0
        and "per unit of time" in out
        and float(out.splitlines()[2].split()[1]) == pytest.approx(2 * np.load("r.npy").std(), rel=1e-3)
    )
    assert "alpha" in run("fit", "r.npy", "--model", "nig", "beta=0", "--tilt", "0.01")[1]


def test_survival_and_exotic_prices(run):
    result = json.loads(
        run("survival", "--model", "stable", "alpha=2", "--upper", "1", "--t", "1", "--json", "--plot", "s.png")[1]
    )
    assert result["survival"] == pytest.approx([special.erf(0.5)], abs=1e-8)
    common = [
        "price",
        "--model",
        "cgmy",
        "C=1",
        "G=5",
        "M=5",
        "Y=1.5",
        "--spot",
        "100",
        "--strike",
        "80",
        "--maturity",
        "1",
        "--rate",
        "0.1",
    ]

    def price(*extra):
        return json.loads(run(*common, "--kind", "put", "--json", *extra)[1])["price"][0]

    assert price("--exercise", "bermudan", "--dates", "10") == pytest.approx(28.829781986, abs=1e-6)
    assert price("--lower", "50", "--dates", "4") + price(
        "--lower", "50", "--dates", "4", "--knock", "in"
    ) == pytest.approx(price())
    assert "needs --dates" in run(*common, "--exercise", "bermudan")[2]


@pytest.mark.parametrize("column", ["price", "IV"])
def test_calibrate(run, tmp_path, column):
    strike, days = (each.ravel() for each in np.meshgrid([85, 95, 100, 105, 115], [73, 365]))
    values = sl.european_price(sl.normal_inverse_gaussian(12, 0.4, -4), 100, strike, days / 365, 0.02)
    values = values if column == "price" else 100 * sl.implied_volatility(values, 100, strike, days / 365, 0.02)
    np.savetxt(
        "q.csv", np.column_stack([strike, days, values]), delimiter=",", header=f"Strike,Days,{column}", comments=""
    )
    out = run(
        "calibrate", "q.csv", "--model", "nig", "--spot", "100", "--rate", "0.02", "--plot", "smile.png", "--json"
    )[1]
    assert json.loads(out)["params"] == pytest.approx({"alpha": 12, "delta": 0.4, "beta": -4}, rel=1e-6)
    assert (tmp_path / "smile.png").stat().st_size > 10_000
