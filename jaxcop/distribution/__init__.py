"""Estimators of the copula's distribution function."""
