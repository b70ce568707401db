"""Several families in one program, of which one is chosen as it runs."""
