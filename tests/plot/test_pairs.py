import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from jaxcop import plot
from tests.samples.test_matrices import mixed_table


def test_panels_hold_their_pairs_and_names_stay_text():
    x, figure = mixed_table()[:, [0, 3, 4]], Figure()
    frame = pd.DataFrame(x, columns=["$\\bad{$", "a\x1b", "c"])
    ax = plot.pairs(frame, notes={(0, 1): "frank"}, ax=figure.add_subplot())
    figure.draw_without_rendering()  # Mathtext would fail here.
    texts = {text.get_position(): text.get_text() for text in ax.texts}
    assert (texts[0.5, 2.5], texts[1.5, 1.5]) == ("$\\bad{$", "a\\x1b")
    assert texts[1.5, 2.5] == f"\u03c4 = {stats.kendalltau(*x.T[:2]).statistic:.2f}\nfrank"
    dots = np.asarray(ax.collections[0].get_offsets())
    corner = dots[(dots < 1).all(axis=1)]
    assert stats.kendalltau(*corner.T)[0] == pytest.approx(stats.kendalltau(*x.T[::2])[0])


@pytest.mark.parametrize("options", [{"names": ["a"]}, {"notes": {(1, 0): "x"}}])
def test_labels_must_fit_the_columns(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        plot.pairs(mixed_table(), **options)
