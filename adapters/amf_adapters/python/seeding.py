"""Making every source of chance in a run follow from the run's seed."""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.random import bit_generator


@contextmanager
def seeded(seed: int, generators: Sequence[Any] = ()) -> Iterator[None]:
    """Seed the global generators, those given, and any that are made without a seed meanwhile.

    The last covers a Mesa model that takes no seed or does not pass it on. Each generator has a
    stream of its own, so that none repeats the draws of one that the model seeds itself.
    """
    entropy = random.Random(seed + (1 << 32))
    random.seed(entropy.getrandbits(64))
    np.random.seed(entropy.getrandbits(32))
    for generator in generators:
        _reseed(generator, entropy.getrandbits(32))

    seed_python, draw_numpy = random.Random.seed, vars(bit_generator).get("randbits")

    def seed_from_run(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed_python(self, entropy.getrandbits(128) if a is None else a, version)

    random.Random.seed = seed_from_run  # type: ignore[method-assign]
    vars(bit_generator)["randbits"] = entropy.getrandbits
    try:
        yield
    finally:
        random.Random.seed = seed_python  # type: ignore[method-assign]
        vars(bit_generator)["randbits"] = draw_numpy


def _reseed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    else:
        generator.seed(seed)
