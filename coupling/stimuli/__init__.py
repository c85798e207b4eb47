"""Nodes that drive a circuit: waveforms, pulses, noise and closed-loop triggers."""
