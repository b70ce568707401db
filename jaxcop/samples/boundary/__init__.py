"""The boundary: a user's data are checked, ranked and padded here, on the host if it can be."""
