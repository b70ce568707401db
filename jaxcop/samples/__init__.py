"""Ranks, ties, weights, margins and rank correlations."""
