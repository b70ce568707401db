"""Ready-made Monte Carlo studies of power, coverage and error."""
