import jax
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxcop as jc
from jaxcop import plot


def test_a_studys_suprema_are_scaled_once(tmp_path):
    settings = {"experiment": "supremum", "copulas": {"family": "frank", "parameter": 5.0}}
    settings |= {"sizes": 100, "bandwidths": [0.1, 0.2], "grid": 11, "replicates": 20}
    found = jc.run_specification(settings, tmp_path).select()
    raw = jc.sup_deviation(
        jax.random.key(0), jc.Frank(5.0), 100, [0.1, 0.2], replicates=20, at=jc.grid(11)
    )
    raw = np.asarray(raw)
    saved, rate = jc.load_study(tmp_path).select()["by_bandwidth"], jc.lil_rate(100)

    def drawn(deviations):
        return (
            plot.sup_against_n([100], [deviations], ax=Figure().add_subplot())
            .lines[0]
            .get_ydata()[0]
        )

    expected = rate * np.max(raw, axis=1).mean()
    for given in (
        raw,
        found["by_bandwidth"],
        found["supremum"],
        saved,
        saved.max(axis=1),
        saved / rate,
    ):
        assert drawn(given) == pytest.approx(expected, rel=1e-4)
    line = plot.sup_against_bandwidth([0.1, 0.2], saved, 100, ax=Figure().add_subplot()).lines[0]
    np.testing.assert_allclose(line.get_ydata(), rate * np.mean(raw, axis=0), rtol=1e-4)
