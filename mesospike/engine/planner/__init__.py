"""From a graph to the plan that every engine starts from."""
