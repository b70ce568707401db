"""The density's supremum on [0.1, 0.9]², times its rate, against h and n."""

from matplotlib.figure import Figure

import jaxcop as jc
from experiments import common
from jaxcop import plot

METHODS = ("probit", "log_quadratic")


def main() -> None:
    options = common.parser(__doc__).parse_args()
    figure, rows = Figure(figsize=(10, 4), layout="constrained"), []
    for ax, method in zip(
        figure.subplots(1, 2), METHODS[: 1 if options.quick else 2], strict=False
    ):
        settings = {
            "experiment": "supremum",
            "target": "pdf",
            "methods": method,
            "seed": options.seed,
        }
        settings |= {"copulas": {"family": "frank", "parameter": 5.0}, "bandwidth_count": 12}
        settings |= {"sizes": [200] if options.quick else [200, 5000, 100_000], "replicates": 200}
        study = jc.run_specification(
            settings, common.study_folder(options, f"density_supremum_{method}")
        )
        frame = study.to_frame().query("quantity == 'by_bandwidth'")
        rows += frame[["method", "n", "h", "mean", "error"]].to_dict("records")
        plot.study(study, ax=ax).set(title=method, ylim=(0, None))
    common.report(options, "density_supremum", rows)
    common.save_figure(options, "density_supremum", figure)


if __name__ == "__main__":
    main()
