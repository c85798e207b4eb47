"""Results in the forms that other tools take: Neo, NWB, pandas and CSV."""
