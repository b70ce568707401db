"""Reproductions of published results, our own studies and the benchmark."""
