import numpy as np
import pytest
from scipy import stats

import jaxcop as jc


def test_parametric_margins_match_scipy(x64, raw_sample):
    x, y = raw_sample.T
    for name, family, fixed in (
        ("normal", stats.norm, {}),
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("exponential", stats.expon, {"floc": 0}),
    ):
        uv = jc.parametric_pseudo_obs(raw_sample, (name, lambda y: y / y.max()))
        np.testing.assert_allclose(uv[:, 0], family.cdf(x, *family.fit(x, **fixed)), atol=1e-9)
        np.testing.assert_allclose(uv[:, 1], y / y.max())


def test_smoothed_margins_match_the_direct_sum(x64, raw_sample):
    expected = stats.norm.cdf((raw_sample[:, None] - raw_sample) / [0.2, 1.5]).mean(axis=1)
    got = jc.smoothed_pseudo_obs(raw_sample, [0.2, 1.5], kernel="gaussian")
    np.testing.assert_allclose(got, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ("lognormal", "column 1 of x, for the lognormal margin, must be positive"),
        ("exponential", "column 1 .* must be zero or more"),
        ("cauchy", "margins must be one of"),
        (lambda x: x, r"must be in \[0, 1\]"),
        (["normal"], "one margin or a pair"),
    ],
)
def test_bad_margins_are_named(margins, message):
    with pytest.raises(ValueError, match=message):
        jc.parametric_pseudo_obs([[1, -2], [3, 4]], margins)
