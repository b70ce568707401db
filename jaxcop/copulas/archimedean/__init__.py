"""Families with C(u, v) = ψ(ψ⁻¹(u) + ψ⁻¹(v))."""
