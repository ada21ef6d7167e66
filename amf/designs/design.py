"""The base class of designs, which propose configurations and know nothing of running them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, TypedDict

import numpy as np

from amf.space import Configuration, Floats, Space
from amf.study.reading import read_options
from amf.study.sample_table import DEFAULT_REPLICATIONS, SampleTable
from amf.study.table import Table


class Measured(NamedTuple):
    """The names of a study's properties, and of those that are probabilities."""

    properties: Sequence[str] = ()
    probabilities: Sequence[str] = ()


class DesignSummary(TypedDict):
    """What a design found. Each design adds keys of its own, whose values are plain JSON."""

    text: str


class Design(ABC):
    """Chooses the configurations to run.

    What it asks must depend only on its settings, its seed and what it was told. It then needs no
    checkpoint: AMF resumes by making a new one and answering it from the stored runs.

    Attributes
    ----------
    space : amf.space.Space
        The parameters. ``space.configurations(rows)`` converts points of the unit cube.
        ``space.sample(count, random)`` draws such points inside the study's constraints, and
        ``space.feasible(rows)`` tests them.
    settings
        The common keys of ``[sample]``: ``points``, ``replications`` and ``seed``.
    options : Options
        The design's own keys of ``[sample]``, validated.
    properties : list of str
        The names of the study's properties.
    random : numpy.random.Generator
        A generator seeded with the study's seed.
    done : bool
        An adaptive design sets this to stop before its budget is spent.

    Examples
    --------
    >>> from amf.designs import Design
    >>> class Diagonal(Design):
    ...     def ask(self):
    ...         steps = self.random.random((self.settings.points, 1))
    ...         return self.space.configurations(steps.repeat(len(self.space), axis=1))
    """

    class Options(Table):
        """The design's own keys of `[sample]`, as the fields of a strict pydantic model."""

    adaptive: bool = False
    """Whether what it is told changes what it asks."""
    default_replications: ClassVar[int] = DEFAULT_REPLICATIONS

    def __init__(
        self, space: Space, settings: SampleTable, measured: Measured | None = None
    ) -> None:
        self.space, self.settings, self.measured = space, settings, measured or Measured()
        self.properties = list(self.measured.properties)
        self.options = read_options(self.Options, settings)
        self.random = np.random.default_rng(settings.seed)
        self.done = False
        self.prepare()

    def prepare(self) -> None:  # noqa: B027 - optional
        """Sets up any state, and raises `amf.InputError` if the options do not suit the study."""

    @abstractmethod
    def ask(self) -> list[Configuration]:
        """Proposes the next batch.

        Returns
        -------
        list of dict
            Distinct configurations. All batches together hold at most ``settings.points``.
        """

    def tell(self, batch: Sequence[Configuration], means: Mapping[str, Floats]) -> None:
        """Receives the results of a batch. A design that is not adaptive is told no properties.

        Parameters
        ----------
        batch : list of dict
            The configurations that were run.
        means : dict of str to numpy.ndarray
            Each property's mean at each configuration, or NaN where it has no value.
        """
        self.done = not self.adaptive

    def summary(self) -> DesignSummary | None:
        """Reports what the design found.

        Returns
        -------
        dict or None
            Plain JSON values, with a sentence or two for the user under ``"text"``.
        """
        return None

    def replications(self, configuration: Configuration) -> int:
        """The total number of runs for a configuration of the last batch.

        A built-in design may ask for a configuration again in a later batch if it raises this.
        """
        return self.settings.replications
