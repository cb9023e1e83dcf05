"""What was stored opens whole. data/format-1.pickle.gz was written by release 0.1.0 (commit 7341387)."""

import gzip
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import symlevy_gpu as sl

X, Q = np.array([-3, -0.2, 0.01, 1, 9.0]), np.array([1e-9, 0.3, 0.99])


@pytest.fixture(scope="module")
def old():
    return pickle.loads(gzip.decompress((Path(__file__).with_name("data") / "format-1.pickle.gz").read_bytes()))


def readings(law):
    parts = law.pdf(X), law.cdf(X), law.logsf(X), law.ppf(Q), law.expected_shortfall(Q), law.var(), law.entropy()
    return np.concatenate([np.ravel(each) for each in parts])


def test_laws_of_format_1(old):
    np.testing.assert_allclose(old["laplace"].sf(X), stats.laplace.sf(X), rtol=1e-10)
    np.testing.assert_allclose(readings(old["cgmy"]), readings(sl.cgmy(1, 5, 10, 0.5).at(1)), rtol=1e-8)
    assert np.array_equal(readings(pickle.loads(pickle.dumps(old["cgmy"]))), readings(old["cgmy"]))
    with pytest.warns(sl.AccuracyWarning, match="extrapolated"):
        old["laplace"].logpdf(1e6)


def test_families_and_results_of_format_1(old):
    fresh = [sl.variance_gamma(1, 0.5, 0.1), sl.normal_inverse_gaussian(2, 1, 1), sl.stable(1.5), sl.meixner(1, 1, 1)]
    fresh += [sl.merton(0.2, 1, 0.5, -0.1), sl.tempered_stable(0.5, 1, 1), sl.cgmy(1, 5, 10, 0.5)]
    for stored, made in zip(old["families"], fresh, strict=True):
        np.testing.assert_allclose(sl.solve(stored, 1, X).p, sl.solve(made, 1, X).p, atol=1e-11)
    assert old["solution"].p[0, 0] == old["sweep"].p[0] == pytest.approx(1 / np.pi)
    assert old["quote"].price == pytest.approx(7.96556746)
    assert old["fit"].law().median() == pytest.approx(0, abs=0.2) and "alpha" in str(old["fit"])


def test_a_law_names_no_module_but_the_package():
    law = sl.LevyProcess(lambda y: np.exp(-y), 1).at(1)
    stored = pickle.dumps(law)
    names = {text for _, text, _ in pickletools.genops(stored) if isinstance(text, str) and "symlevy" in text}
    assert names == {"symlevy_gpu"}
    assert np.array_equal(readings(pickle.loads(stored)), readings(law))
    with pytest.raises(ValueError, match="later release"):
        sl.Law.__new__(sl.Law).__setstate__({"format": 99})


def test_a_law_is_safe_from_a_closure_that_changes():
    decay = [1.0]
    law = sl.LevyProcess(lambda y: np.exp(-decay[0] * y), 1).at(1)
    decay[0] = 5.0
    assert law.isf(1e-40) == pytest.approx(-np.log(2e-40), rel=1e-10)
