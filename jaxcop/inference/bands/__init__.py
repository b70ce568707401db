"""Confidence bands for the distribution function."""
