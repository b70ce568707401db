"""Estimates of many samples at many bandwidths."""
