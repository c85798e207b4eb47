"""One seed, and a random stream for everything that has a name."""

import hashlib
import json

import numpy as np


def _sequence(seed: int, names: tuple[str, ...]) -> np.random.SeedSequence:
    digest = hashlib.sha256(json.dumps(names).encode()).digest()
    return np.random.SeedSequence(seed, spawn_key=np.frombuffer(digest, "<u4").tolist())


def generator(seed: int, *names: str) -> np.random.Generator:
    return np.random.default_rng(_sequence(seed, names))


def stream_key(seed: int, *names: str) -> np.int64:
    """The key of draws that are made during the run."""
    return _sequence(seed, names).generate_state(1, np.uint64).view(np.int64)[0]
