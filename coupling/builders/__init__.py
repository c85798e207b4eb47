"""Making circuits from networkx graphs, connectomes and Brian2 models."""
