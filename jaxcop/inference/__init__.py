"""The limit process, bands, intervals and tests."""
