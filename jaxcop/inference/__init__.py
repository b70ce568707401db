"""Suprema, the limit process, bands and tests."""
