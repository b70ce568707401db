from functools import partial

import jax
import numpy as np

import jaxcop as jc

UV = np.float32([[1, 2], [2, 1], [3, 4], [4, 5], [5, 3]]) / 6
SHARED = {"method": ["empirical", "local_linear_shrunk"], "statistic": ["cvm", "ks", "ise"]}


def on_data(function, **options):
    return lambda: (partial(function, replicates=19, **options), [jax.random.key(0), UV])


def study(function, **options):
    return lambda: (
        partial(function, null=jc.Clayton, n=20, **options),
        [jax.random.key(0), jc.Frank(2)],
    )


CASES = {
    "fit_parametric": lambda: (partial(jc.fit_parametric, family=jc.Frank, by="likelihood"), [UV]),
    "fit_summary": lambda: (partial(jc.fit_summary, family=jc.Student), [UV]),
    "gof_test": on_data(jc.gof_test, family=jc.Gaussian, **SHARED),
    "gof_test/multiplier": on_data(jc.gof_test, family=jc.Gumbel, bootstrap="multiplier", **SHARED),
    "gof_test/sorting": lambda: (
        partial(jc.gof_test, family=jc.Gumbel, replicates=19),
        [jax.random.key(0), np.tile(UV, (500, 1))],
    ),
    "gof_test/weights": on_data(
        jc.gof_test, family=jc.Clayton, bootstrap="multiplier", weights=np.arange(1, 6)
    ),
    "independence_test": on_data(jc.independence_test, statistic=["cvm", "ks"]),
    "independence_test/serial": on_data(jc.independence_test, serial=True),
    # This is also the case of gof_test and fit_summary for a series.
    "select_family/serial": on_data(jc.select_family, families=[jc.Gumbel], serial=True),
    "null_table": lambda: (
        partial(jc.null_table, family=jc.Gumbel, n=20, taus=[0.1, 0.5]),
        [jax.random.key(0)],
    ),
    "power_replicate": study(jc.power_replicate),
    "power_study": study(jc.power_study, bootstrap="nested"),
}
