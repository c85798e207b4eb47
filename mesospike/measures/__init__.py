"""The numbers that a circuit wants reported of each run."""
