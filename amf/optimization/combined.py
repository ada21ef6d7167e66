"""Several searches as one design, so that their batches share the workers."""

from collections.abc import Mapping, Sequence

from amf.designs.design import Design
from amf.optimization.optimizer import Optimizer
from amf.space import Configuration, Floats


class CombinedSearch(Design):
    """The searches hold some parameter at different values, so they never ask for the same run."""

    adaptive = True

    def __init__(self, searches: Sequence[Optimizer]) -> None:
        first = searches[0]
        points = sum(search.budget for search in searches)
        super().__init__(first.space, first.settings.model_copy(update={"points": points}))
        self.searches = searches

    def ask(self) -> list[Configuration]:
        self._batches = [(search, search.ask()) for search in self.searches if not search.done]
        return [each for _, batch in self._batches for each in batch]

    def tell(self, batch: Sequence[Configuration], means: Mapping[str, Floats]) -> None:
        start = 0
        for search, own in self._batches:
            part = slice(start, start := start + len(own))
            search.tell(own, {name: values[part] for name, values in means.items()})
        self.done = all(search.done for search in self.searches)
