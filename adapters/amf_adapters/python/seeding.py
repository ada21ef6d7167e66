"""Making every source of randomness in a run follow from the run's seed."""

import hashlib
import inspect
import random
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.random import bit_generator


class _Entropy:
    """Seeds for one run's generators.

    Each depends on the function that asks for it, so a library that makes a generator once, in
    whichever run first uses it, does not shift the seeds of the others.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._draws: dict[str, int] = {}

    def draw(self, caller: str, bits: int = 128) -> int:
        count = self._draws[caller] = self._draws.get(caller, 0) + 1
        digest = hashlib.shake_128(f"{self._seed} {caller} {count}".encode()).digest(-(-bits // 8))
        return int.from_bytes(digest) >> (-bits % 8)


_running: list[_Entropy] = []


@contextmanager
def seeded(seed: int, generators: Sequence[Any] = ()) -> Iterator[None]:
    """Seed the global generators, those given, and any that are made without a seed meanwhile.

    The last covers a Mesa model that takes no seed or does not pass it on. Each generator has a
    stream of its own, so that none repeats the draws of one that the model seeds itself.
    """
    entropy = _Entropy(seed)
    for generator in (random, np.random, *generators):
        own_seed = entropy.draw("", bits=32 if generator is not random else 64)
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(own_seed).state
        else:
            generator.seed(own_seed)
    _intercept_entropy()
    _running.append(entropy)
    try:
        yield
    finally:
        _running.pop()


@cache
def _intercept_entropy() -> None:
    """During a run, a generator made without a seed draws one from the run; otherwise as usual.

    The patch is applied once and never undone, because each change to `Random` slows every
    later call to it.
    """
    seed_python = random.Random.seed
    draw_numpy = vars(bit_generator).get("randbits", secrets.randbits)

    def seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed_python(
            self, _running[-1].draw(_caller_name()) if a is None and _running else a, version
        )

    def draw(bits: int) -> int:
        return _running[-1].draw(_caller_name(), bits) if _running else int(draw_numpy(bits))

    random.Random.seed = seed  # type: ignore[method-assign]
    vars(bit_generator)["randbits"] = draw


def _caller_name() -> str:
    """The name of the function that is making a generator."""
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back and frame.f_globals.get("__name__") in (__name__, "random", "contextlib"):
        frame = frame.f_back
    return frame.f_code.co_qualname
