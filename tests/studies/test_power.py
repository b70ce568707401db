import jax
import numpy as np
import pytest
from scipy import stats

import jaxcop as jc

KEY = jax.random.key(0)
TRUTH = jc.Frank(3.0)


@pytest.mark.slow
def test_tabulated_and_nested_pvalues_agree_sample_by_sample():
    tabulated, nested = (
        np.asarray(
            jc.power_study(KEY, TRUTH, jc.Gumbel, 80, replicates=200, bootstrap=name).pvalues
        )
        for name in ("tabulated", "nested")
    )
    middle = (tabulated + nested) / 2
    error = np.sqrt(middle * (1 - middle) * (1 / 999 + 1 / 4000))
    assert (abs(tabulated - nested) < 4 * error + 0.002).all()
    assert abs(np.mean(tabulated - nested)) < 0.006


@pytest.mark.slow
def test_shared_tables_give_the_level_and_the_power():
    taus = np.linspace(0, 0.65, 10)
    tables = [jc.null_table(KEY, family, 80, taus) for family in (jc.Frank, jc.Clayton)]
    study = jc.power_study(jax.random.key(1), TRUTH, tables, 80, replicates=1000)
    assert study.labels == (("frank", "empirical", "cvm"), ("clayton", "empirical", "cvm"))
    assert stats.binomtest(round(1000 * float(study.power[0])), 1000, 0.05).pvalue > 1e-3
    assert study.power[1] > 0.15
    assert repr(study).splitlines()[3].startswith("clayton")


def test_one_replicate_equals_its_row():
    replicate = jc.power_replicate(KEY, TRUTH, jc.Clayton, 100, bootstrap_replicates=99)
    rows = jc.simulate(KEY, replicate, 9, chunk_size=3)
    alone = jax.jit(lambda replicate: replicate(jax.random.fold_in(KEY, 7)))(replicate)
    assert alone == pytest.approx(float(rows[7]), abs=1e-3) and alone not in rows[:7]


def test_what_a_table_cannot_serve_is_refused():
    table = jc.null_table(KEY, jc.Clayton, 100, [0.2, 0.4], replicates=99)
    for null, n, options, message in [
        (table, 100, {}, "must cover tau from"),
        (table, 90, {}, "n is 90"),
        (table, 100, {"statistic": "ks"}, "brings its own options"),
        ([table, jc.Frank], 100, {}, "not both"),
        (jc.Student, 80, {}, "depends on tau alone"),
        (jc.Frank, 80, {"by": "likelihood"}, "depends on tau alone"),
        (jc.Frank, 80, {"level": 5}, "level must be in"),
        (jc.Frank, 80, {"bootstrap": "nested", "bootstrap_replicates": 9}, "at least 19"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            jc.power_study(KEY, TRUTH, null, n, **options)
    for taus, message in [([0.4, 0.2], "increasing"), ([-0.1, 0.2], "for gumbel")]:
        with pytest.raises(ValueError, match=message):
            jc.null_table(KEY, jc.Gumbel, 80, taus)
