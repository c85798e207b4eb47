"""The immutable graph under a circuit: its edges, names, checks and edits."""
