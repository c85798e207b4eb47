"""Ready-made experiments on a circuit or a cell: drugs, f-I curves and phase resetting."""
