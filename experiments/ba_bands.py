"""Bâ, Seck and Lô (2015), tables A1 and A2 and figures 1 and 2: the band with A = 3.

The paper gives neither its samples nor n. We take n = 100, so only widths can be compared.
"""

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxcop as jc
from experiments import common
from jaxcop import plot

N = 100


def main() -> None:
    options = common.parser(__doc__).parse_args()
    key, families = jax.random.key(options.seed), {"clayton": jc.Clayton, "frank": jc.Frank}

    def band(copula: jc.Copula, at: jc.Grid | list[float]) -> jc.Band:
        uv = jc.pseudo_obs(copula.sample(key, N))
        return jc.lil_band(uv, constant=3, h=1 / np.log(N), at=at, clip=False)

    rows = []
    for row in common.published("ba_band_points"):
        copula, point = families[row["family"]](float(row["theta"])), [float(row[x]) for x in "uv"]
        ours = band(copula, point)
        rows.append(
            {name: row[name] for name in ("family", "theta", "u", "v")}
            | {"copula_printed": row["copula"], "copula": float(copula.cdf(point))}
            | {"width_printed": float(row["upper"]) - float(row["lower"])}
            | {"lower": float(ours.lower), "upper": float(ours.upper)}
            | {"width": float(np.subtract(ours.upper, ours.lower))}
            | {"covered": bool(ours.contains(copula))}
        )
    common.report(options, "ba_bands", rows)

    figure = Figure(figsize=(11, 5), layout="constrained")
    for place, copula in enumerate((jc.Frank(2.0), jc.Clayton(2.0)), start=1):
        ax = figure.add_subplot(1, 2, place, projection="3d")
        plot.band_surface(band(copula, jc.grid(31)), copula, ax=ax).set_title(repr(copula))
    common.save_figure(options, "ba_bands", figure)


if __name__ == "__main__":
    main()
