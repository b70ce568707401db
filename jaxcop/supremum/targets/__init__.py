"""What a supremum is taken of: an estimator, and the function of the copula that it estimates."""
