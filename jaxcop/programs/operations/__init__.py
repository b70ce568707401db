"""JAX's primitives in NumPy, with XLA's results where the two differ by more than rounding."""
