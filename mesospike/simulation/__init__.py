"""Running a circuit: options, the state of a run, checkpoints and streaming to disk."""
