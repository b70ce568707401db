"""The best model of a pair: the fitted families and the kernel fit, mixed."""
