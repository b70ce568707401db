"""Families with C(u, v) = (uv)^A(t), where t = log v / log uv."""
