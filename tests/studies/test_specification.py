import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop import mise_replicate, run_specification

FRANK = {"family": "frank", "parameter": 5.0}
SMALL = {"copulas": FRANK, "sizes": 100, "grid": 11, "replicates": 20}
MISE = SMALL | {"experiment": "mise", "bandwidths": 0.2}


def test_the_supremum_study_is_sup_deviation_scaled():
    study = run_specification(
        SMALL | {"experiment": "supremum", "bandwidths": [0.1, 0.2], "seed": 3}
    )
    expected = jc.lil_rate(100) * jc.sup_deviation(
        jax.random.key(3), jc.Frank(5.0), 100, [0.1, 0.2], replicates=20, at=jc.grid(11)
    )
    np.testing.assert_allclose(study.select()["by_bandwidth"], expected, atol=1e-5)
    np.testing.assert_allclose(study.select()["supremum"], expected.max(axis=1), atol=1e-5)


@pytest.mark.slow
def test_a_supremum_study_can_ask_for_the_square(tmp_path):
    keys = SMALL | {"experiment": "supremum", "bandwidths": [0.1, 0.2], "grid": 101}
    study = run_specification(keys | {"at": "square"}, tmp_path)
    expected = jc.lil_rate(100) * jc.sup_deviation(
        jax.random.key(0), jc.Frank(5.0), 100, [0.1, 0.2], replicates=20, at="square"
    )
    np.testing.assert_allclose(study.select()["by_bandwidth"], expected, atol=1e-5)
    with pytest.raises(jc.StudyError, match="at"):
        run_specification(keys, tmp_path)


def test_coverage_follows_the_width_of_the_band():
    def coverage(constant):
        changes = {"experiment": "coverage", "band": "lil", "constant": constant}
        return run_specification(SMALL | changes).select()["covered"].mean()

    assert (coverage(0.01), coverage(3)) == (0, 1)


def test_power_is_high_for_the_wrong_family_and_low_for_the_right_one():
    changes = {
        "experiment": "power",
        "copulas": {"family": "clayton", "tau": 0.5},
        "nulls": ["clayton", "gumbel"],
        "bootstrap_replicates": 199,
        "replicates": 100,
    }
    results = run_specification(SMALL | changes).select()
    assert results["rejected.clayton.cvm"].sum() <= 13  # the 0.999 quantile of Binomial(100, 0.05)
    assert results["rejected.gumbel.cvm"].mean() > 0.9


def test_the_mise_of_the_empirical_copula_under_independence_is_the_limit_variance():
    changes = {"copulas": {"family": "independence"}, "methods": "empirical", "replicates": 400}
    # The integral of uv(1 - u)(1 - v) is 1 / 36. Ranking adds O(1 / n) to n times the MISE.
    (row,) = run_specification(MISE | changes | {"sizes": 399, "grid": 10}).table()
    assert abs(399 * row["mean"] - 1 / 36) < 4 * 399 * row["error"] + 0.002


def test_a_density_error_is_the_direct_sum():
    copula, key = jc.Frank(5.0), jax.random.key(0)
    at = jc.Grid(*2 * [np.linspace(0.05, 0.95, 10)])
    estimate = jc.pdf(jc.pseudo_obs(copula.sample(key, 100)), at, 0.4, method="probit")
    replicate = mise_replicate(copula, 100, 0.4, target="pdf", method="probit", grid_size=10)
    np.testing.assert_allclose(
        replicate(key)["ise"], np.mean((estimate - copula.pdf(at)) ** 2), 1e-4
    )


def test_cases_are_the_product_and_only_replicates_may_change(tmp_path):
    copulas = [{"family": "Frank", "tau": [0.25, 0.5]}, FRANK]
    specification = MISE | {"copulas": copulas, "sizes": [1e2], "methods": ["kernel", "empirical"]}
    first = run_specification(specification, tmp_path)
    assert len(first.labels) == 6
    assert first.labels[3] == {"family": "frank", "tau": 0.5, "n": 100, "method": "empirical"}
    second = run_specification(specification | {"replicates": 30}, tmp_path)
    np.testing.assert_array_equal(second.arrays[0]["ise"][:20], first.arrays[0]["ise"])
    with pytest.raises(jc.StudyError, match=r"bandwidths\[0\] is 0.2, not 0.3"):
        run_specification(specification | {"bandwidths": 0.3}, tmp_path)


def test_dtype():
    assert run_specification(MISE | {"dtype": "float64"}).select()["ise"].dtype == np.float64


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicats": 5}, "key 'replicats'. Did you mean 'replicates'"),
        ({"experiment": None, "experimnet": "mise"}, "key 'experimnet'. Did you mean"),
        ({"experiment": "suprema"}, "Did you mean 'supremum'"),
        ({"copulas": {"family": "frank", "tua": 0.5}}, "key 'tua'. Did you mean 'tau'"),
        ({"copulas": {"family": "franck", "tau": 0.5}}, "unknown family 'franck'"),
        ({"copulas": {"family": "frank"}}, "either tau or parameter"),
        ({"copulas": {"family": "gumbel", "tau": -0.5}}, "tau must be"),
        ({"copulas": "frank"}, "copulas must be a table"),
        ({"methods": ["mirorr"]}, "Did you mean 'mirror'"),
        ({"sizes": None}, "needs the key 'sizes'"),
        ({"sizes": []}, "sizes must not be empty"),
        ({"sizes": "100"}, "sizes must be a whole number"),
        ({"sizes": [100, 1]}, "sizes must be at least 3"),
        ({"seed": True}, "seed must be a whole number"),
        ({"seed": 2**32}, "seed must be from"),
        ({"bandwidths": -1}, "positive"),
        ({"experiment": "supremum", "at": "square"}, "or grid, not both"),
        ({"experiment": "supremum", "at": "sqare"}, "at must be one of"),
        ({"rule": "cv"}, "bandwidths or rule"),
        ({"experiment": "coverage", "band": "lil", "level": 0.9}, "lil band takes no level"),
        ({"sizes": [100, 10**8]}, "use float64 or lower n"),
        ({"grid": 10**5}, "grid must be from 2 to"),
        ({"replicates": 10**12}, "replicates must be at most"),
        ({"sizes": range(3, 20_000)}, "split these"),
        ({"sizes": range(3, 9000), "grid": 2001, "bandwidths": [0.1] * 999}, "smaller grid"),
    ],
)
def test_a_bad_specification_is_refused_before_any_work(tmp_path, changes, message):
    specification = {name: value for name, value in (MISE | changes).items() if value is not None}
    with pytest.raises((ValueError, MemoryError), match=message):
        run_specification(specification, tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_supremum_is_over_the_square_unless_a_grid_is_asked_for():
    shared = {"experiment": "supremum", "copulas": {"family": "frank", "parameter": 5.0}}
    shared |= {"sizes": 100, "bandwidths": [0.1, 0.2], "replicates": 20}
    key, rate = jax.random.key(0), jc.lil_rate(100)
    for keys, at in (({}, "square"), ({"grid": 11}, jc.grid(11))):
        found = jc.run_specification(shared | keys).select()["by_bandwidth"]
        expected = jc.sup_deviation(key, jc.Frank(5.0), 100, [0.1, 0.2], replicates=20, at=at)
        np.testing.assert_allclose(found, rate * expected, rtol=1e-4)
