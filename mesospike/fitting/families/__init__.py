"""The forms that a fitted surrogate may take, and how each is trained."""
