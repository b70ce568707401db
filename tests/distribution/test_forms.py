"""`PerAxis`, `Local` and `Estimator`, in the estimate, the bands and the tests."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import jaxcop as jc
from tests.supremum.own import direct_cdf, jackknife, ramp, ramp_estimator, tilt

KEY, COPULA, AT = jax.random.key(0), jc.Frank(5.0), jc.grid(11)
UV = jc.pseudo_obs(COPULA.sample(KEY, 100))
TIED = jc.pseudo_obs(jnp.round(UV * jnp.array([6, 20])))
slow = pytest.mark.slow


def one(u, v):
    return 1.0


@given(st.floats(0.01, 0.9), st.floats(0.01, 0.9))
def test_each_form_is_its_direct_sum(h_u, h_v):
    factors = tilt(np.asarray(AT.u)[:, None], np.asarray(AT.v)[None])
    for h, expected in (
        (jc.PerAxis(h_u, h_v), (h_u, h_v)),
        (jc.Local(jc.PerAxis(h_u, h_v), tilt), (h_u * factors, h_v * factors)),
    ):
        found = jc.cdf(UV, AT, h, method="kernel")
        np.testing.assert_allclose(found, direct_cdf(UV, AT.u, AT.v, *expected), atol=1e-6)


def test_a_local_bandwidth_reads_a_global_as_it_is_now():
    def factor(u, v):
        return size

    for size in (1.0, 2.0):
        found = jc.cdf(UV, [0.3, 0.6], jc.Local(0.1, factor), method="kernel")
        assert found == pytest.approx(direct_cdf(UV, [0.3], [0.6], 0.1 * size, 0.1 * size).item())


def test_an_estimator_of_points_alone_serves_a_grid():
    found = jc.cdf(UV, AT, [0.1, 0.3], method=jc.Estimator(ramp_estimator))
    np.testing.assert_allclose(found, jc.cdf(UV, AT, [0.1, 0.3], method=ramp), atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.cdf(UV, AT, 0.1, method=jackknife), r"pass method=jaxcop.Estimator\(f\)"),
        (lambda: jc.cdf(UV, AT, 0.1, method=ramp_estimator), r"jaxcop.Estimator\(f\)"),
        (lambda: jc.cdf(UV, AT, 0.1, method=lambda uv, at: 0), r"w\(u, U, h\)"),
        (lambda: jc.sup_bias(COPULA, 50, target="pdf", method=jackknife), "jaxcop.Estimator"),
        (lambda: jc.cdf(UV, AT, 0.1, method=jc.Estimator(lambda uv, at: 0)), r"f\(uv, at, h\)"),
        (lambda: jc.cdf(UV, AT, 0.1, method=jc.Estimator(lambda *x: x[0])), "one value for each"),
        (lambda: jc.cdf(UV, AT, 0.1, method=jc.Estimator(jackknife), weights=UV[:, 0] + 9), "weig"),
        (lambda: jc.PerAxis([0.1, 0.2], [0.1, 0.2, 0.3]), "one length"),
        (lambda: jc.PerAxis(0.1, 0), "h_v must be positive"),
        (lambda: jc.cdf(UV, AT, jc.PerAxis(0.1, 1.5)), r"in \(0, 1\)"),
        (lambda: jc.cdf(UV, AT, jc.Local(0.9, tilt)), r"h times f\(u, v\) must be in"),
        (lambda: jc.cdf(UV, AT, jc.Local(0.1, lambda u, v: u - v)), "not negative"),
        (lambda: jc.Local(0.1, lambda u: u), r"elementwise function f\(u, v\)"),
        (lambda: jc.cdf(jnp.c_[UV, UV[::-1]], [0.5] * 4, jc.PerAxis(0.1, 0.2)), "two variables"),
        (lambda: jc.cdf_cv_score(UV, jc.Local(0.1, tilt)), "no Estimator or Local"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@slow
def test_a_rule_may_be_local():
    expected = jc.cdf(UV, AT, jc.Local(jc.cdf_bandwidth(UV), tilt))
    np.testing.assert_allclose(jc.cdf(UV, AT, jc.Local("adaptive", tilt)), expected, atol=1e-6)


CALLS = {
    "cdf": lambda uv, **x: jc.cdf(uv, AT, **x),
    "band": lambda uv, **x: jc.bootstrap_band(KEY, uv, at=AT, replicates=99, **x).upper,
    "normal band": lambda uv, **x: jc.normal_band(uv, at=AT, **x).upper,
    "test": lambda uv, **x: jc.gof_test(KEY, uv, "frank", replicates=19, **x).null_distribution,
}
MULTIPLIERS = {
    "band": lambda **x: jc.bootstrap_band(KEY, UV, at=AT, calibration="multiplier", **x).upper,
    "test": lambda **x: jc.gof_test(KEY, UV, "frank", bootstrap="multiplier", **x).statistic,
}


@slow
@pytest.mark.parametrize("name", CALLS)
def test_each_form_gives_what_the_plain_one_does_when_it_is_the_same(name):
    def wrapped(uv, at, h):
        return jc.cdf(uv, at, h)

    call = functools.partial(CALLS[name], TIED, method="local_linear_shrunk")
    expected = call(h=0.02)
    for options in (
        {"h": jc.PerAxis(0.02, 0.02)},
        {"h": jc.Local(0.02, one)},
        {"h": 0.02, "method": jc.Estimator(wrapped)},
    ):
        np.testing.assert_allclose(call(**options), expected, atol=2e-5)


@slow
def test_the_axes_keep_their_own_bandwidths_everywhere():
    h, swapped = jc.PerAxis(0.05, 0.3), jc.PerAxis(0.3, 0.05)
    for criterion in ("ranks", "leave_one_out"):
        scores = [
            float(jc.cdf_cv_score(uv, x, criterion=criterion))
            for uv, x in ((UV, h), (UV[:, ::-1], swapped), (UV, swapped))
        ]
        assert scores[0] == pytest.approx(scores[1], rel=1e-5) and scores[0] != scores[2]
    expected = jc.gof_test(
        KEY, UV[:, ::-1], "frank", bootstrap="multiplier", method="kernel", h=swapped
    )
    assert MULTIPLIERS["test"](method="kernel", h=h) == pytest.approx(
        float(expected.statistic), rel=1e-3
    )
    plain = MULTIPLIERS["band"](h=0.1)
    for same in (jc.PerAxis(0.1, 0.1), jc.Local(0.1, one)):
        np.testing.assert_allclose(MULTIPLIERS["band"](h=same), plain, atol=1e-5)
    for call in MULTIPLIERS.values():
        with pytest.raises(ValueError, match="multiplier"):
            call(h=0.1, method=jc.Estimator(jackknife))


@slow
def test_an_estimator_that_reads_the_order_of_the_rows_gets_a_band_that_covers():
    def first_half(uv, at, h):
        return jc.cdf(jc.pseudo_obs(uv[: len(uv) // 2]), at, h)

    options = {"method": jc.Estimator(first_half), "h": 0.1, "at": jc.grid(6), "replicates": 199}
    found = jc.simulate(KEY, jc.coverage_replicate(COPULA, 120, **options), 100)
    assert found["covered"].sum() >= binom.ppf(0.001, 100, 0.95) and found["width"].mean() < 0.1
