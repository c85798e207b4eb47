"""What every figure and progress bar shares."""
