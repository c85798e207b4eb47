"""Pseudo-arclength continuation of any system F(u) = 0."""
