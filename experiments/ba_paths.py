"""Bâ, Seck and Lô, theorem 1, as it is stated: the lim sup along one growing sample.

The law of the iterated logarithm for the limit process suggests that A(c) is its largest standard
deviation. A lim sup is the limit of the maximum from n on, so that is shown for a few n.
"""

import time

import numpy as np
from matplotlib.figure import Figure

import jaxcop as jc
from experiments import common
from jaxcop.plot import style

COPULAS = {"independence": (None, jc.Independence()), "frank": (5.0, jc.Frank(5.0))}
COPULAS |= {"clayton": (2.0, jc.Clayton(2.0))}
STARTS = (1e2, 1e6, 1e12)


def main() -> None:
    options = common.parser(__doc__).parse_args()
    # Samples whose sizes differ by a factor of 1.8 are still much alike.
    sizes = np.round(np.geomspace(1e6 if options.quick else 100, 1e15, 10 if options.quick else 53))
    copulas = [{"family": name, "parameter": theta} for name, (theta, _) in COPULAS.items()]
    settings = {"experiment": "path", "copulas": copulas, "sizes": sizes, "seed": options.seed}
    begun = time.perf_counter()
    study = jc.run_specification(
        settings | {"replicates": 100}, common.study_folder(options, "ba_paths")
    )
    print(f"{time.perf_counter() - begun:.0f} seconds")

    figure, rows = Figure(figsize=(11, 4.4), layout="constrained"), []
    for ax, (name, (_, copula)) in zip(
        figure.subplots(1, 3, sharey=True), COPULAS.items(), strict=True
    ):
        paths = np.asarray(study.select(family=name)["supremum"])
        largest_sd = float(np.sqrt(jc.limit_variance(copula).max()))
        ax.plot(sizes, paths[:20].T, color="0.8", lw=0.5)
        ax.plot(sizes, paths.mean(axis=0), color="black", label="mean of 100 paths")
        row = {"copula": name, "limit_sd": largest_sd, "mean_at_1e15": float(paths[:, -1].mean())}
        for index, start in enumerate(STARTS):
            running = np.maximum.accumulate(paths[:, sizes >= start], axis=1)
            label = f"running maximum from n = {start:.0e}".replace("e+0", "e").replace("e+", "e")
            ax.plot(sizes[sizes >= start], running.mean(axis=0), label=label, **style.series(index))
            row[f"mean_maximum_from_{start:.0e}"] = float(running[:, -1].mean())
            row[f"largest_from_{start:.0e}"] = float(running.max())
        rows.append(row | {"paths_over_half": int((paths.max(axis=1) > 0.5).sum())})
        for label, height in {"proved: 3": 3, "used: ½": 0.5, "largest sd": largest_sd}.items():
            ax.axhline(height, color=style.GREY, lw=0.8, linestyle=":")
            ax.annotate(label, (sizes[0], 0.98 * height), va="top", fontsize="small")
        ax.set(
            xscale="log", yscale="log", xlabel="sample size n", title=repr(copula), ylim=(0.1, 3.3)
        )
    first = figure.axes[0]
    first.set_ylabel(r"$R_n \times$ supremum over (u, v) and h")
    first.set_yticks([0.1, 0.2, 0.3, 0.5, 1, 3], labels=["0.1", "0.2", "0.3", "0.5", "1", "3"])
    first.set_yticks([], minor=True)
    first.legend(loc="center", bbox_to_anchor=(0.5, 0.72), fontsize="small")
    common.report(options, "ba_paths", rows)
    common.save_figure(options, "ba_paths", figure)


if __name__ == "__main__":
    main()
