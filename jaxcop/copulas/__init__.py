"""The copula interface and the parametric families."""
