import types

import jax
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.inference.hypotheses.multiplicity import LongTests, holm, replicates_for


def test_holm_steps_down_and_a_failure_still_counts():
    found = holm(np.array([0.04, 0.01, np.nan, 0.011, 0.6]))
    np.testing.assert_allclose(found, [0.12, 0.05, np.nan, 0.05, 1])


@pytest.mark.parametrize(("tests", "expected"), [(1, 999), (45, 999), (55, 1999), (435, 8999)])
def test_the_least_pvalue_survives_the_correction(tests, expected):
    assert replicates_for(tests, 0.05, None) == expected
    assert replicates_for(tests, 0.05, 20 * tests - 1) == 20 * tests - 1
    with pytest.raises(ValueError, match="none can reject"):
        replicates_for(tests, 0.05, 20 * tests - 2)


@pytest.mark.parametrize(
    ("replicates", "pvalue", "runs"),
    [(999, 0.5, [999]), (1999, 0.5, [199]), (1999, 0.05, [199, 1999])],
)
def test_only_a_small_pvalue_gets_many_replicates(replicates, pvalue, runs):
    counts = []
    LongTests(replicates, 0.05).run(
        lambda n: counts.append(n) or types.SimpleNamespace(pvalue=pvalue)
    )
    assert counts == runs


@pytest.mark.slow
def test_tests_of_one_law_share_their_replicates_and_keep_their_pvalues():
    key, long, counts = jax.random.key(0), LongTests(1999, 0.05), []
    for seed in range(6):
        uv = jc.pseudo_obs(jc.Frank(2.0).sample(jax.random.key(seed), 150))

        def test(count, uv=uv):
            counts.append(count)
            return jc.independence_test(key, uv, replicates=count)

        shared, alone = long.run(test, "law"), jc.independence_test(key, uv, replicates=1999)
        assert shared.pvalue == pytest.approx(float(alone.pvalue))
    assert counts.count(1999) == 1
