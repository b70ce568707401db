"""The bandwidths of a density, and the rules that choose them."""
