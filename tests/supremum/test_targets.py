"""The supremum's targets and options, against direct sums and exact expectations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import beta, multivariate_normal, norm

import jaxcop as jc
from experiments import direct_sums
from experiments.gpu.dispatch import as_an_accelerator
from experiments.supremum_accuracy import HELD_OUT, KINDS, shares
from tests.supremum.own import direct_cdf, frank, jackknife, ramp, ramp_estimator, tilt

KEY, COPULA, N = jax.random.key(0), jc.Frank(5.0), 100
AXIS = np.array([0.1, 0.3, 0.5, 0.75, 0.9])
AT = jc.Grid(AXIS, AXIS)
slow = pytest.mark.slow


def sample(index, n=N, copula=COPULA):
    return jc.pseudo_obs(copula.sample(jax.random.fold_in(KEY, index), n), ties="ordinal")


def sup(h, n=N, copula=COPULA, **options):
    return jc.sup_deviation(KEY, copula, n, h, **{"replicates": 4, **options})


def assert_finds(found, reference, most=1.02):
    share = np.asarray(found / np.asarray(reference))
    assert share.mean() > 0.99 and share.min() > 0.97 and share.max() < most, share


@pytest.mark.heavy
def test_a_densitys_supremum_is_that_of_direct_sums_and_is_attained():
    """The log-quadratic fit has no bias under a Gaussian copula, so that is its own centre."""
    copula, h, axis = jc.Gaussian(0.4), [0.3, 0.7], np.linspace(0.1, 0.9, 161)
    found = sup(h, 400, copula, target="pdf", locate=True)

    def sizes(uv, axis, h):
        s = ndtri(axis)
        truth = multivariate_normal(cov=[[1, 0.4], [0.4, 1]]).pdf(np.dstack(np.meshgrid(s, s)))
        truth /= np.outer(norm.pdf(s), norm.pdf(s))
        return np.abs(direct_sums.local_likelihood(np.asarray(uv, float), axis, h, 2) - truth)

    for i, j in np.ndindex(4, 2):
        uv, value = sample(i, 400, copula), float(found.value[i, j])
        assert_finds(value, sizes(uv, axis, h[j]).max())
        assert sizes(uv, np.asarray(found.point[i, j], float), h[j])[0, 1] == pytest.approx(
            value, rel=2e-3
        )


def test_a_grid_takes_a_region_a_scale_and_a_bandwidth_for_each_axis():
    h, options = jc.PerAxis([0.05, 0.3], 0.1), {"method": "kernel", "center": "copula", "at": AT}
    found = sup(h, region=(0.3, 0.75), scale=tilt, locate=True, **options)
    u, v = np.meshgrid(inner := AXIS[1:4], inner, indexing="ij")
    for i, j in np.ndindex(4, 2):
        sizes = np.abs(direct_cdf(sample(i), inner, inner, h.h_u[j], 0.1) - frank(u, v)) / tilt(
            u, v
        )
        assert found.value[i, j] == pytest.approx(sizes.max(), rel=1e-4)
        np.testing.assert_allclose(found.point[i, j], [x.flat[sizes.argmax()] for x in (u, v)])


def test_a_density_takes_several_bandwidths():
    uv, h = sample(0), [0.4, 0.9]
    expected = [direct_sums.local_likelihood(np.asarray(uv, float), AXIS, x, 2) for x in h]
    np.testing.assert_allclose(jc.pdf(uv, AT, h), expected, rtol=1e-3, atol=1e-6)
    with pytest.raises(ValueError, match="positive"):
        jc.pdf(uv, AT, [0.4, -1])


def test_the_rates_are_those_of_their_theorems():
    assert jc.lil_rate(1e15) == pytest.approx((1e15 / (2 * np.log(np.log(1e15)))) ** 0.5)
    h = np.array([0.01, 0.5])
    logs = np.array([np.log(100), np.log(np.log(1000))])
    np.testing.assert_allclose(
        jc.sup_rate(1000, h, target="pdf"), (1000 * h**2 / logs) ** 0.5, 1e-5
    )
    np.testing.assert_allclose(
        jc.sup_rate(1000, h, target="conditional"), (1000 * h / logs) ** 0.5, 1e-5
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "density"}, "target must be one of"),
        ({"region": (0.9, 0.1)}, "low < high"),
        ({"region": 0.1}, r"must be \(low, high\)"),
        ({"region": (0, 1), "target": "pdf"}, "no limit on the edges"),
        ({"region": (0.6, 0.7), "at": AT}, "no point of at lies in the region"),
        ({"scale": "SD"}, 'scale must be "sd" or a function'),
        ({"scale": lambda u, v: u * v, "at": jc.grid(3)}, r"scale is 0 at \(0, 0\)"),
        ({"scale": lambda u: u}, r"function f\(u, v\)"),
        ({"sampler": lambda key: key}, r"function f\(key, n\)"),
        ({"sampler": lambda key, n: jnp.ones((2, n))}, r"must give \(100, 2\) rows"),
        ({"sampler": lambda key, n: jnp.log(-jnp.ones((n, 2)))}, "rows must be numbers; got nan"),
        ({"target": "conditional", "method": "empirical"}, "no derivative"),
        ({"target": "pdf", "method": "local_linear"}, "method must be one of"),
        ({"target": "pdf", "h": jc.PerAxis(0.1, 0.2)}, "not for a density"),
        ({"target": "pdf", "h": "adaptive"}, "rule for method"),
        ({"h": "adaptive", "center": "mean"}, "cannot take a rule"),
    ],
)
def test_a_mistake_is_named(options, message):
    options = dict(options)
    with pytest.raises((TypeError, ValueError), match=message):
        sup(options.pop("h", [0.2]), **options)


@slow
@pytest.mark.parametrize("name", [name for name in KINDS if "spikes" not in name])
def test_every_kind_finds_its_supremum_at_its_point(name):
    copula, n = HELD_OUT[0]
    found = shares(KEY, KINDS[name], copula, n, 3)
    assert_finds(found[..., 0], 1, most=np.inf)
    np.testing.assert_allclose(found[..., 1], 1, atol=0.005)


@slow
def test_the_expected_densities_have_their_closed_forms():
    """A Gaussian kernel adds its variance to a Gaussian copula's on the probit scale."""
    copula, s, h = jc.Gaussian(0.7), ndtri(AXIS), 0.3
    wider = multivariate_normal(cov=np.array([[1, 0.7], [0.7, 1]]) + h**2 * np.eye(2))
    blurred = wider.pdf(np.dstack(np.meshgrid(s, s))) / np.outer(norm.pdf(s), norm.pdf(s))

    def expected(h, method, at=AT, **options):
        return jc.expected(copula, at, h, target="pdf", method=method, **options)

    np.testing.assert_allclose(expected(h, "probit"), blurred, atol=3e-4)
    np.testing.assert_allclose(expected(h, "probit", AT.points()), blurred.ravel(), atol=3e-4)
    np.testing.assert_allclose(expected(h**2 * np.eye(2), "probit"), blurred, atol=3e-3)
    np.testing.assert_allclose(expected([h, 1], "log_quadratic"), [copula.pdf(AT)] * 2, atol=5e-4)
    masses = np.diff(np.diff(copula.cdf(jc.grid(8)), axis=0), axis=1)
    basis = beta.pdf(AXIS[:, None], np.arange(1, 8), np.arange(7, 0, -1))
    for found in (expected(7, "bernstein"), expected(None, "empirical_beta", n=7)):
        np.testing.assert_allclose(found, basis @ masses @ basis.T, atol=2e-3)
    with pytest.raises(ValueError, match="give n"):
        expected(10.0, "spline")


@slow
def test_the_other_expectations_agree_with_that_of_a_product():
    h, step = 0.2, 2e-3
    product = jc.expected(COPULA, AT, h, method=ramp)
    own = jc.expected(COPULA, AT, h, method=jc.Estimator(ramp_estimator), n=400)
    np.testing.assert_allclose(own, product, atol=0.01 / 400**0.5)
    local = jc.expected(COPULA, AT, jc.Local(h, tilt), method=ramp)
    each = [jc.expected(COPULA, x, h * tilt(*x), method=ramp) for x in AT.points()[::6]]
    np.testing.assert_allclose(local.ravel()[::6], each, atol=3e-5)
    above, below = (jc.expected(COPULA, jc.Grid(AXIS + x, AXIS), h) for x in (step, -step))
    slope = jc.expected(COPULA, AT, h, target="conditional")
    np.testing.assert_allclose(slope, (above - below) / (2 * step), atol=5e-4)


@slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"target": "conditional"},
        {"target": "pdf", "method": "mirror"},
        {"target": "pdf", "method": "probit"},
    ],
    ids=str,
)
def test_sd_makes_a_deviation_at_one_point_standard_normal(options):
    """The leading term leaves out a share of order h."""
    n, h = 20_000, 0.003 if not options else 0.02
    found = sup([h], n, at=[[0.4, 0.45]], scale="sd", replicates=400, **options)
    assert np.sqrt(n * np.mean(found**2)) == pytest.approx(1, abs=0.13)


@slow
@pytest.mark.parametrize("method", ["local_linear_shrunk", "empirical", "smoothed_empirical"])
def test_the_plain_supremum_is_attained_at_its_point(method):
    h = None if method == "empirical" else [0.05]
    found = sup(h, method=method, center="copula", locate=True)
    for i, (point, value) in enumerate(
        zip(found.point[:, 0], found.value[:, 0].tolist(), strict=True)
    ):
        estimate = jc.cdf(sample(i), point, h, method=method)
        assert abs(estimate - COPULA.cdf(point)).item() == pytest.approx(value, rel=1e-3)


@slow
@pytest.mark.parametrize(
    "options",
    [
        {"scale": tilt, "region": (0.2, 0.7)},
        {"target": "pdf", "method": "mirror"},
        {"method": jc.Estimator(jackknife)},
    ],
    ids=["scale", "pdf", "Estimator"],
)
def test_every_function_takes_the_keywords_alike(options):
    low, high = options.get("region", (0.1, 0.9) if "target" in options else (0, 1))
    h, fine = [0.05, 0.2], jc.Grid(*[np.linspace(low, high, 301)] * 2)
    simulated = sup(h, **options)
    assert_finds(simulated, sup(h, at=fine, **options))
    assert_finds(jc.observed_deviation(sample(1), COPULA, h, **options), simulated[1], most=1.01)
    assert_finds(*(sup(h, center="mean", at=at, **options) for at in ("square", fine)))
    biases = [jc.sup_bias(COPULA, N, h, at=at, **options) for at in ("square", fine)]
    np.testing.assert_allclose(*biases, rtol=0.01, atol=0.002 / N**0.5)
    if "target" not in options:
        alone = (
            jc.observed_deviation(sample(1), None, h, at=at, **options) for at in ("square", fine)
        )
        assert_finds(*alone, most=1.3)


@slow
def test_a_large_sample_is_counted_on_a_grid_only_where_that_is_fine_enough():
    axis, h, n = np.linspace(0.1, 0.9, 21), [0.02, 0.4], 3000
    found = sup(h, n, target="pdf", method="log_linear", at=jc.Grid(axis, axis), center="copula")
    truth = np.asarray(COPULA.pdf(jc.Grid(axis, axis)))
    for i, j in np.ndindex(4, 2):
        direct = direct_sums.local_likelihood(np.asarray(sample(i, n), float), axis, h[j], 1)
        assert found[i, j] == pytest.approx(np.abs(direct - truth).max(), rel=1e-3)


@slow
def test_the_spike_on_a_lonely_row_is_found():
    copula = jc.Clayton(10.0)
    uv = jc.pseudo_obs(copula.sample(KEY, 500).at[0].set(jnp.array([0.83, 0.17])))
    found = jc.observed_deviation(uv, copula, [0.25], target="pdf", center="copula", locate=True)
    assert found.value[0] >= jc.pdf(uv, uv[0], 0.25) > 5
    np.testing.assert_allclose(found.point[0], uv[0], atol=0.02)


@slow
def test_a_sampler_reads_a_global_as_it_is_now():
    def sampler(key, n):
        return COPULA.sample(key, n) * jnp.array([1, sign])

    found = {}
    for sign in (1, -1):
        found[sign] = sup([0.2], at=AT, sampler=sampler)
    np.testing.assert_allclose(found[1], sup([0.2], at=AT), rtol=1e-4)
    assert found[-1].min() > 0.2


@slow
@pytest.mark.parametrize("options", [{"target": "pdf"}, {"h": "adaptive"}], ids=str)
def test_neither_chunks_nor_jit_nor_the_device_change_a_result(options):
    options = {"h": [0.3, 0.8], "n": 400, **options}
    expected = sup(**options)
    np.testing.assert_allclose(sup(chunk_size=3, **options), expected, rtol=1e-3)
    np.testing.assert_allclose(
        jax.jit(lambda c: sup(copula=c, **options))(COPULA), expected, rtol=1e-3
    )
    with as_an_accelerator(2e9):
        np.testing.assert_allclose(sup(**options), expected, rtol=5e-3)


@slow
def test_what_the_search_cannot_do_is_not_hidden():
    with pytest.raises(ValueError, match="changes too fast"):
        sup([1e-4], 20_000, target="pdf", method="mirror")
    with pytest.raises(ValueError, match="standard deviation is 0"):
        sup([0.1], scale="sd")

    def broken(uv, at, h):
        return ramp_estimator(uv, at, h) + 0 * jnp.log(at[:, 0])

    assert jnp.isnan(sup([0.1], method=jc.Estimator(broken), center="copula")).all()
