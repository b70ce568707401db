"""The Monte Carlo runner and saved studies."""
