"""Finds the optimiser that a user names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from amf.errors import InputError, option, unknown
from amf.optimization.annealing import Annealing
from amf.optimization.climbing import Climbing
from amf.optimization.custom import CustomOptimizer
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

OptimizerFactory = Callable[[Space, SampleTable, Goal], Optimizer]


def choose_optimizer(
    given: Any, folder: Path, batch: int | None = None, sample: Dataset | None = None
) -> OptimizerFactory:
    if isinstance(given, str) and ":" not in given:
        if given not in OPTIMIZERS:
            raise InputError(
                unknown("optimizer", given, OPTIMIZERS) + ' It may also be "file.py:Class".'
            )
        if OPTIMIZERS[given] is Guided:
            return lambda space, settings, goal: Guided(space, settings, goal, batch, sample)
        return lambda space, settings, goal: OPTIMIZERS[given](space, settings, goal, batch)
    if batch is not None:
        raise InputError(
            f"Your own optimiser chooses the size of its batches. Leave out {option('--batch')}."
        )
    custom = load_object(given, folder) if isinstance(given, str) else given
    return lambda space, settings, goal: CustomOptimizer(space, settings, goal, custom)
