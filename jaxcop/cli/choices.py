"""The names that flags take, written out so that `--help` needs no JAX. A test keeps them true."""

# fmt: off
METHODS = (
    "empirical", "beta", "checkerboard", "kernel", "local_linear", "local_linear_shrunk", "mirror",
    "mirror_shrunk", "transformation", "smoothed_empirical",
)
DENSITY_METHODS = (
    "probit", "log_linear", "log_quadratic", "probit_amended", "mirror", "beta", "bernstein",
    "spline", "empirical_beta",
)
DENSITY_ESTIMATORS = ("fit_kernel", "fit_copula", *DENSITY_METHODS)
DENSITY_RULES = (
    "plug_in", "plug_in_symmetric", "reference", "cv", "likelihood_cv", "unbinned_cv",
    "unbinned_likelihood_cv", "component_cv", "undersmoothed", "lepski", "nearest_neighbors",
)
# fmt: on
DEFAULT_METHOD, DEFAULT_ESTIMATOR = "local_linear_shrunk", "fit_kernel"
KERNELS = ("epanechnikov", "biweight", "uniform", "gaussian")
TARGETS = ("cdf", "pdf", "conditional")
BANDS = ("bootstrap", "lil", "normal")
CALIBRATIONS = ("beta", "multiplier", "resample")
STATISTICS = ("cvm", "ks", "ise")
ESTIMATORS = ("tau", "rho", "likelihood")
BOOTSTRAPS = ("parametric", "multiplier")
STRUCTURE_TESTS = ("exchangeability", "radial_symmetry", "extreme_value", "change_point")

CENTRES = {"smoothed": "smoothed copula", "mean": "mean estimate", "copula": "copula"}
DEFAULT_TAU = 0.5
