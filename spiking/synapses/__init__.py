"""Synapses: conductance kinetics, STDP and models with equations of their own."""
