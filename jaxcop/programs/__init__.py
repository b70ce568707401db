"""Traced functions, which are interpreted while their work is small and otherwise compiled."""
