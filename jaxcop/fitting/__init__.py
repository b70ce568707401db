"""Fitting a parametric family."""
