"""Copulas that are made of other copulas."""
