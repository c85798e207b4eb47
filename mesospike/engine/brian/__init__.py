"""The Brian2 engine: a plan as a real `brian2.Network`, with no Python inside the step."""
