"""Experiments: the two lower bounds, the searches for bad instances, and sweeps."""
