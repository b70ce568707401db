import numpy as np
import pytest
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

HOSTILE = r"_cost in $\nonsense{ or $"


def band(at):
    """Above independence at the least u and the greatest v, below it opposite, hidden between."""
    lower, upper = np.zeros((2, 3)), np.full((2, 3), 2.0)
    lower[1, 2], upper[0, 0], upper[0, 1] = 1.5, 0.5, np.inf
    numbers = np.float32([0.3, 4, 0.95])
    return jc.DensityBand(lower, lower, upper, at, *numbers, is_smoothed=False)


def test_each_place_has_the_colour_of_its_side():
    (panel,) = plot.density_significance(
        band(jc.Grid([0.8, 0.2], [0.1, 0.5, 0.9])), names=[HOSTILE, "b"]
    )
    panel.figure.canvas.draw()
    (legend,), (mesh,) = panel.figure.legends, panel.collections
    labels = np.array([text.get_text() for text in legend.texts])[mesh.get_array().astype(int)]
    assert labels[2, 0] == "significantly above" and labels[0, 1] == "significantly below"
    assert labels[1, 1] == "hidden by ties" and labels[0, 0] == "no significant difference"
    pyplot.close("all")


def test_what_it_cannot_draw_is_named():
    with pytest.raises(ValueError, match="needs a band on a Grid"):
        plot.density_significance(band(np.full((2, 2), 0.5)))
    with pytest.raises(TypeError, match="result of pdf_band"):
        plot.density_significance(jc.Frank(2.0))
    with pytest.raises(ValueError, match="one axes for each"):
        plot.density_significance(band(jc.Grid([0.8, 0.2], [0.1, 0.5, 0.9])), ax=[])
