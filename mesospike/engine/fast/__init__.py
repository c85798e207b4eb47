"""The fast engine: a plan as a list of calls to machine code, which one loop makes at each step."""
