"""The `jaxcop` command."""
