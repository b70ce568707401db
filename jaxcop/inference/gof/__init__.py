"""Parametric fits, tests and model selection."""
