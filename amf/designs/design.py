"""What every design offers: it proposes configurations, and knows nothing of running them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from amf.space import Configuration, Floats, Space
from amf.study.sample_table import SampleTable


class Design(ABC):
    """A function of its settings, its seed and what it was told.

    So it needs no checkpoint: to resume, ask a new one again and answer from the stored runs.
    """

    adaptive: ClassVar[bool] = False
    """Whether what it is told changes what it asks."""
    keys: ClassVar[frozenset[str]] = frozenset()
    """The keys of `[sample]` that it reads, beyond those that all designs share."""

    def __init__(self, space: Space, settings: SampleTable) -> None:
        self.space = space
        self.settings = settings
        self.done = False

    @abstractmethod
    def ask(self) -> list[Configuration]:
        """The next batch: distinct configurations, within the budget of `points` in all."""

    @abstractmethod
    def tell(self, batch: Sequence[Configuration], means: Mapping[str, Floats]) -> None:
        """Each property's mean at each configuration of the batch; NaN where there is none.

        A design that is not adaptive is told no properties.
        """

    def replications(self, configuration: Configuration) -> int:
        """How many runs in all a configuration of the last batch is to have.

        A design may ask for a configuration again in a later batch if it raises this.
        """
        return self.settings.replications


class OneBatchDesign(Design):
    def tell(self, batch: Sequence[Configuration], means: Mapping[str, Floats]) -> None:
        self.done = True

    def distinct(self, draw: Callable[[int], Floats]) -> list[Configuration]:
        """Draws until the budget is spent; a small space of levels is simply covered whole."""
        wanted = self.settings.points
        if 0 < self.space.size <= wanted:
            return self.shuffled(self.space.lattice())
        found: dict[tuple[object, ...], Configuration] = {}
        for _ in range(1 if self.space.size == 0 else 64):
            for configuration in self.space.configurations(draw(wanted)):
                found.setdefault(tuple(configuration.values()), configuration)
            if len(found) >= wanted:
                break
        return list(found.values())[:wanted]

    def shuffled(self, unit: Floats) -> list[Configuration]:
        """In no spatial order, so that an unfinished sample already covers the space."""
        order = np.random.default_rng(self.settings.seed).permutation(len(unit))
        return self.space.configurations(unit[order])
