"""Studies written as data: a product of copulas, sample sizes and methods."""
