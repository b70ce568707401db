"""The supremum over the whole square, found by zooming in on the peaks of a grid."""
