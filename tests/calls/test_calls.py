"""A call has one way to run, and gives the right answer by default."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcop as jc
from tests.calls.calls import AT, CALLS, assert_agree, data
from tests.calls.steps import steps

KEY = jax.random.key(0)


def test_a_replicate_that_updates_an_array_with_a_function_is_right_every_time():
    def replicate(key):
        return jc.Frank(5.0).sample(key, 50).at[:, 0].apply(jnp.sqrt)[:, 0].mean()

    draws = np.array([jc.Frank(5.0).sample(jax.random.fold_in(KEY, i), 50) for i in range(20)])
    for _ in range(4):
        found = jc.simulate(KEY, replicate, 20)
        np.testing.assert_allclose(found, np.sqrt(draws[:, :, 0]).mean(axis=1), rtol=1e-5)
    assert found.mean() == pytest.approx(2 / 3, abs=0.03)


def underflowing(key):
    """The product is near float32's least normal number, where NumPy and XLA part."""
    return jnp.log(jnp.prod(jax.random.uniform(key, (92,))))


REPEATED = {
    "band": lambda uv: jc.bootstrap_band(KEY, uv, at=jc.grid(11)),
    "kernel fit": jc.fit_kernel,
    "family's fit": lambda uv: jc.fit_summary(uv, jc.Frank, by="likelihood"),
    "test": lambda uv: jc.gof_test(KEY, uv, jc.Frank),
    "own replicate": lambda uv: jc.simulate(KEY, underflowing, 100),
}


@pytest.mark.parametrize("kind", ["untied", "tied"])
@pytest.mark.parametrize("name", REPEATED)
def test_six_equal_calls_give_equal_bits_and_only_the_first_compiles(name, kind, compilations):
    uv, _ = data(100, kind)
    first = jax.tree.leaves(REPEATED[name](uv))
    compilations.clear()
    for _ in range(5):
        again = jax.tree.leaves(REPEATED[name](uv))
        assert [np.asarray(x).tobytes() for x in again] == [np.asarray(x).tobytes() for x in first]
    assert compilations == []


@pytest.mark.heavy
def test_the_default_is_the_supremum_and_not_a_grids_maximum():
    copula, n, h = jc.Frank(5.0), 9000, 0.002
    found = jc.sup_deviation(KEY, copula, n, [h], replicates=2, center="copula")[:, 0]
    for index, supremum in enumerate(found):
        uv = jc.pseudo_obs(copula.sample(jax.random.fold_in(KEY, index), n))
        gaps = np.abs(jc.cdf(uv, jc.grid(1001), h) - copula.cdf(jc.grid(1001)))
        assert gaps[::10, ::10].max() < 0.99 * gaps.max() < supremum < 1.03 * gaps.max()


@pytest.fixture
def weighted_table(tmp_path):
    """Whole weights, so that repeating the rows is an independent way to the same answers."""
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 2))
    weights = np.where(x[:, 0] * x[:, 1] > 0, 4, 1)
    np.savetxt(tmp_path / "t.csv", np.c_[x, weights], delimiter=",", header="x,y,w", comments="")
    return jc.read_table(tmp_path / "t.csv", weights="w"), x, weights


def test_a_table_brings_its_weights(weighted_table):
    table, x, weights = weighted_table
    expected = stats.kendalltau(*x.repeat(weights, axis=0).T).statistic
    assert expected > stats.kendalltau(*x.T).statistic + 0.2
    for given in (table, jc.as_sample(table)):
        assert jc.kendall_tau(given) == pytest.approx(expected, abs=1e-5)
        assert jc.spearman_rho(given) == pytest.approx(float(jc.spearman_rho(x, weights=weights)))
        below = (x[None] <= x[:, None]).swapaxes(1, 2) @ weights / weights.sum()
        np.testing.assert_allclose(jc.pseudo_obs(given), below * 40 / 41, atol=1e-6)
    assert jc.kendall_tau(table, weights=np.ones(40)) == jc.kendall_tau(x)


@pytest.mark.parametrize("kind", ["untied", "tied weighted"])
@pytest.mark.parametrize("name", ["cdf", "fit_kernel", "fit_parametric", "pdf/probit", "lil_band"])
def test_a_sample_goes_wherever_uv_does(name, kind):
    uv, weights = data(100, kind)
    if weights is not None:
        weights[:3] = 0
    raw = np.exp(9 * np.asarray(uv, float))
    found = CALLS[name](KEY, jc.as_sample(raw, weights=weights), None)
    assert_agree(found, CALLS[name](KEY, jc.pseudo_obs(raw, weights=weights), weights))


def test_a_sample_is_a_pytree_that_keeps_its_names_and_its_weights():
    uv, _ = data(100)
    sample = jc.as_sample(pd.DataFrame(np.asarray(uv), columns=["loss", "days"]))
    assert jc.independence_test(KEY, sample).names == sample.names == ("loss", "days")
    samples = jax.vmap(jc.as_sample)(jnp.stack([uv, uv * jnp.array([[1, -1]])]))
    expected = stats.kendalltau(*np.asarray(uv).T).statistic
    np.testing.assert_allclose(jax.vmap(jc.kendall_tau)(samples), [expected, -expected], 1e-5)
    with pytest.raises(ValueError, match="carries its own weights"):
        jc.cdf(sample, AT, weights=np.arange(100))
    with pytest.raises(TypeError, match="a Sample has only their ranks"):
        jc.fit_joint(sample)


def gpu_faults(function):
    """Callbacks and imprecise products, in every branch and for every platform."""
    return [
        step.primitive.name
        for step in steps(jax.jit(function).trace(KEY).jaxpr)
        if "callback" in step.primitive.name
        or ("precision" in step.params and str(step.params["precision"]).count("HIGHEST") < 2)
    ]


@pytest.mark.parametrize("faulty", [lambda x: x @ x, lambda x: jax.pure_callback(abs, x, x)])
def test_a_fault_inside_a_branch_is_found(faulty):
    x = np.eye(2, dtype=np.float32)
    assert gpu_faults(lambda key: jax.lax.cond(jax.random.bits(key) > 0, abs, faulty, x))


# These trace what the slow cases of test_lowering.py lower.
TRACED = [x for x in CALLS if x.startswith(("bootstrap_band", "cdf_bandwidth/", "pdf/"))]
TRACED += ["gof_test/smooth", "gof_test/multiplier", "fit_kernel", "sup_deviation/square"]


@pytest.mark.parametrize("name", [x for x in TRACED if not x.endswith("three")])
def test_no_branch_has_a_callback_or_an_imprecise_product(name):
    uv, _ = data(100, "tied")
    assert gpu_faults(lambda key: CALLS[name](key, uv, None)) == []
