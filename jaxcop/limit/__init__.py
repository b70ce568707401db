"""The Gaussian limit of sqrt(n) (estimate - C), which all the rank estimators share."""
