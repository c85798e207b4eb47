"""Circuits: nodes of every kind on one graph, the converters between them, and stimuli."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
