"""From what a user writes for the optimiser to a design."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from amf.errors import InputError, unknown
from amf.optimization.annealing import Annealing
from amf.optimization.climbing import Climbing
from amf.optimization.foreign import Foreign
from amf.optimization.genetic import Genetic
from amf.optimization.goal import Goal
from amf.optimization.guided import Guided
from amf.optimization.optimizer import Optimizer
from amf.properties.dataset import Dataset
from amf.space import Space
from amf.study.sample_table import SampleTable
from amf.usercode import load_object

OPTIMIZERS: dict[str, type[Optimizer]] = {
    "guided": Guided,
    "genetic": Genetic,
    "annealing": Annealing,
    "hill-climb": Climbing,
}

Maker = Callable[[Space, SampleTable, Goal], Optimizer]


def choose_optimizer(
    given: Any, folder: Path, batch: int | None = None, sample: Dataset | None = None
) -> Maker:
    if isinstance(given, str) and ":" not in given:
        if given not in OPTIMIZERS:
            raise InputError(
                unknown("optimizer", given, OPTIMIZERS) + ' It may also be "file.py:Class".'
            )
        if OPTIMIZERS[given] is Guided:
            return lambda space, settings, goal: Guided(space, settings, goal, batch, sample)
        return lambda space, settings, goal: OPTIMIZERS[given](space, settings, goal, batch)
    if batch is not None:
        raise InputError("your own optimizer sizes its batches itself; leave out --batch.")
    theirs = load_object(given, folder) if isinstance(given, str) else given
    return lambda space, settings, goal: Foreign(space, settings, goal, theirs)
