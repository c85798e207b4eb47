"""What a run returns: its data, summary, figure and exports."""
