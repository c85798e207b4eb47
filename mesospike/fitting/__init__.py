"""Fitting mean-field surrogates, and checking them."""
