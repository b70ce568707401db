"""
A paper's table and figure
==========================

One specification gives the density's scaled supremum for each copula and bandwidth, with its Monte
Carlo error. With a folder as its second argument, `run_specification` saves and resumes.
"""

from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

copulas = {"family": "frank", "tau": [0.2, 0.4, 0.6]}
design = {"experiment": "supremum", "target": "pdf", "methods": "mirror", "copulas": copulas}
study = jc.run_specification(design | {"sizes": 250, "bandwidths": [0.05, 0.1, 0.2, 0.4]})

frame = study.to_frame().query("quantity == 'by_bandwidth'")
print(frame.pivot(index="h", columns="tau", values=["mean", "error"]).round(3))
plot.study(study)
pyplot.show()
