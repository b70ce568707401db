"""The speed and memory targets, each measured beside its peer or limit in one process."""
