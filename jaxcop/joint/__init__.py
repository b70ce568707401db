"""Margins and a copula together, on the scale of the data."""
