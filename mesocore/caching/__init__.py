"""Keeping compiled code and other slow results between runs."""
