"""A command's job in a peer: `python -m experiments.benchmark.peer_jobs COMMAND FILE`.

This imports neither jaxcop nor JAX, so that the peer's process pays only for its own start.
"""

import sys

import numpy as np


def gof(x: np.ndarray) -> None:
    """The default families, each fitted by likelihood and tested with 999 replicates.

    Plackett is left out, because inverting its tau in each replicate takes rcopula half an hour.
    """
    import rcopula

    names = "Clayton", "Gumbel", "Joe", "Frank", "Gaussian"
    families = [getattr(rcopula, f"{name}Copula")() for name in names]
    uv = rcopula.pseudo_obs(x)
    for family in [*families, rcopula.StudentCopula(df=4, df_fixed=True)]:
        test = rcopula.gof_test(family, uv, estim_method="itau", n_rep=999, random_state=0)
        print(rcopula.fit(family, uv, estimate_variance=False), test)


def density(x: np.ndarray) -> None:
    """A quadratic local likelihood, with no cross-validation, on a grid."""
    import pyvinecopulib as pv

    controls = pv.FitControlsBicop(
        family_set=[pv.BicopFamily.tll], nonparametric_method="quadratic"
    )
    copula = pv.Bicop.from_data(pv.to_pseudo_obs(x[:, :2]), controls=controls)
    axis = np.arange(1, 65) / 65
    print(copula.pdf(np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)))


def simulate(x: np.ndarray) -> None:
    """10,000 rows from a vine of such pairs, on the data's own margins."""
    import pyvinecopulib as pv

    controls = pv.FitControlsVinecop(
        family_set=[pv.BicopFamily.tll], nonparametric_method="quadratic", num_threads=2
    )
    levels = pv.Vinecop.from_data(pv.to_pseudo_obs(x), controls=controls).simulate(10_000)
    rows = np.take_along_axis(np.sort(x, axis=0), (levels * len(x)).astype(int), axis=0)
    np.savetxt(sys.stdout, rows, "%.10g", ",")


PEERS = {
    "gof": ("rcopula", gof),
    "density": ("pyvinecopulib", density),
    "simulate": ("pyvinecopulib", simulate),
}

if __name__ == "__main__":
    command, path = sys.argv[1:]
    PEERS[command][1](np.loadtxt(path, delimiter=",", skiprows=1))
