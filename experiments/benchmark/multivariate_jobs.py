"""`gof_test` of five columns and 150 rows with 1000 replicates, beside rcopula.

rcopula takes seconds for each replicate of an elliptical family. So it is timed on a few, and its
time is scaled by the number of statistics, the data's own included. Both fit by tau.
"""

import numpy as np
from jax import random

import jaxcop as jc
from experiments.benchmark.cases import Figures
from experiments.benchmark.measure import once, peak_gigabytes, timed
from experiments.multivariate_level import ROWS, truth

COLUMNS, REPLICATES = 5, 1000
# Each family, with the replicates on which rcopula is timed.
JOBS = {"clayton": 200, "gumbel": 200, "frank": 200, "joe": 200, "gaussian": 4, "student4": 4}


def _peer_seconds(family: str, uv: np.ndarray) -> float:
    import rcopula

    if family == "student4":
        null = rcopula.StudentCopula(dim=COLUMNS, dispstr="un", df=4, df_fixed=True)
    else:
        options = {"dispstr": "un"} if family == "gaussian" else {}
        null = getattr(rcopula, f"{family.title()}Copula")(dim=COLUMNS, **options)
    count = JOBS[family]
    seconds = once(lambda: rcopula.gof_test(null, uv, n_rep=count, estim_method="itau"))
    return seconds * (REPLICATES + 1) / (count + 1)


def measure(family: str) -> Figures:
    key = random.key(0)
    uv = jc.pseudo_obs(truth(family, COLUMNS).sample(random.key(1), ROWS))
    first, seconds = timed(
        lambda: jc.gof_test(key, uv, family, replicates=REPLICATES, progress=False), 5
    )
    figures = {"first": first, "seconds": seconds, "gigabytes": peak_gigabytes()}
    return figures | {"beside": _peer_seconds(family, np.asarray(uv, float))}
