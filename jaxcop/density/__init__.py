"""Estimators of the copula's density."""
