"""The supremum of an estimator's deviation, over the square and over bandwidths."""
