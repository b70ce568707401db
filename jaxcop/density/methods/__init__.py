"""The estimators that `pdf` offers, one object for each."""
