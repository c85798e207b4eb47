"""From a circuit to a plan, and from a plan to what a run recorded, on either engine."""
