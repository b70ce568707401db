"""Tests of fit and of independence."""
