"""Choosing the bandwidth of a smoother."""
