"""A mass as a vector field, with its derivatives and trajectories."""
