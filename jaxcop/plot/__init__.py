"""Pictures of bands, densities, pairs, suprema, tests and studies.

Each function draws on the matplotlib axes `ax`, or on new ones, and returns them. Series differ
in line style as well as in colour, and labels are shown as typed, never as mathtext.
"""

import importlib.util

if importlib.util.find_spec("matplotlib") is None:
    raise ModuleNotFoundError("plots need matplotlib: pip install matplotlib", name="matplotlib")

from jaxcop.plot.bands import band_exits, band_slice, band_surface
from jaxcop.plot.densities import density_contours, density_surface
from jaxcop.plot.scatters import pairs
from jaxcop.plot.significance import density_significance
from jaxcop.plot.simulations import null_distribution, sup_against_bandwidth, sup_against_n
from jaxcop.plot.studies import study

__all__ = ["band_exits", "band_slice", "band_surface", "density_contours", "density_surface"]
__all__ += ["density_significance"]
__all__ += ["null_distribution", "pairs", "study", "sup_against_bandwidth", "sup_against_n"]
