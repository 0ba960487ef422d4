"""From a point to an optimal basis, and from a basis to an exact answer."""
