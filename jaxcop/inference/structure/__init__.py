"""Tests of a copula's structure, which name no family: symmetry, extremes and change."""
