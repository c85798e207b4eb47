"""The spiking runs that a surrogate learns from: their design, and the data that they give."""
