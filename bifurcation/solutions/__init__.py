"""What continuation returns: branches, equilibria and cycles, and their files."""
