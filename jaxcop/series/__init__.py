"""Statistics of rows in time order. They need no JAX, so a command can refuse before it starts."""
