"""Estimators of the copula density, their bandwidths, and the fitted kernel copula."""
