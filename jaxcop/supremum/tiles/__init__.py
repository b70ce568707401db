"""The supremum for any target and any sample, from grids as fine as its deviations need."""
