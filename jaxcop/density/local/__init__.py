"""The local likelihood on the probit scale."""
