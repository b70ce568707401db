"""Compiling for a GPU without one, and checking results with one."""
