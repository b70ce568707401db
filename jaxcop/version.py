"""The version, apart so that any layer can record it."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.1.0"
# A few words for each correction of a seeded result, oldest first. Add to the end, and remove none:
# a study records their number, and after a later one it resumes only if it is untouched by it.
CORRECTIONS: tuple[str, ...] = (
    "the default fit_kernel on outliers, mixtures and many modes",
    "estimates, fits and tests on tied data",
    "the default bandwidth of cdf, the limits of bands and intervals, and standard errors",
    "resamples that favoured low ranks, in fewer than n / 2**32 of their draws",
    "the sample sizes and the cells at which a sweep bins its ranks",
    "cross-validated and plug-in bandwidths, whose searches stopped short of the minimum",
    "suprema over the square whose peak was hidden by another on the same line of the grid",
    "a kernel copula's conditional quantiles and draws at levels within 1e-6 of 1",
    "Student's standard errors and gradients in float32, with ties in both columns and a fitted df",
    "a vine's later pairs among columns that are nearly all one value",
)


@functools.cache
def source_digests() -> list[str]:
    """Of each file of the package, to tell apart two states of the code that share a version."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return [hashlib.sha256(path.read_bytes()).hexdigest()[:32] for path in files]
