"""Regular vines of kernel pair copulas."""
