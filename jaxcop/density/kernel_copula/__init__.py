"""A density estimate made into a copula."""
