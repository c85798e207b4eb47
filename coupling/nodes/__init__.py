"""What a circuit needs to know of a node, and the nodes that stand in for others."""
