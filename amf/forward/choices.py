"""From what a user writes for `regressor` to something that can be trained."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amf.errors import InputError, unknown
from amf.forward.foreign import Foreign, recipe_of
from amf.forward.formula import Formula
from amf.forward.gaussian_process import GaussianProcess
from amf.forward.loess import Loess
from amf.forward.multilinear import Multilinear
from amf.forward.neighbours import NearestNeighbours
from amf.forward.network import Networks
from amf.forward.regressor import Regressor
from amf.forward.samples import Samples
from amf.forward.transforms import PLAIN
from amf.forward.trees import BoostedTrees
from amf.space import Space, is_number
from amf.text import read_bytes
from amf.usercode import load_object, source_file

Factory = Callable[[Samples], Regressor]

BUILT_IN: dict[str, Factory] = {
    "knn": lambda samples: NearestNeighbours(),
    "loess": lambda samples: Loess(),
    "gp": lambda samples: GaussianProcess(noise_hint=samples.noise_hint(PLAIN)),
    "network": lambda samples: Networks(1.0, 3, [samples.probability]),
    "trees": lambda samples: BoostedTrees(),
    "mesh": lambda samples: Multilinear(),
}


@dataclass(frozen=True)
class Choice:
    make: Factory | None
    """None leaves it to cross-validation."""
    identity: Any
    """What tells this choice from another, as JSON; None if nothing does."""


AUTO = Choice(None, "auto")


def read_choice(given: Any, space: Space, folder: Path) -> Choice:
    if isinstance(given, str) and ":" in given:
        given = {"class": given}
    if isinstance(given, str):
        if given.lower() not in ("auto", *BUILT_IN):
            raise InputError(
                unknown("regressor", given, ["auto", *BUILT_IN])
                + ' It may also be "module:Class", or { formula = "a * x + b" }.'
            )
        return Choice(BUILT_IN.get(given.lower()), given.lower())
    if isinstance(given, Mapping):
        return _read_table(dict(given), space, folder)
    estimator = given() if isinstance(given, type) else given
    Foreign(estimator)
    try:
        identity = (
            recipe_of(estimator) if type(estimator).__module__.startswith("sklearn") else None
        )
    except TypeError:
        identity = None
    return Choice(lambda samples: Foreign(estimator), identity)


def _read_table(table: dict[str, Any], space: Space, folder: Path) -> Choice:
    main, extra = ("class", "options") if "class" in table else ("formula", "start")
    for key in table:
        if key not in (main, extra):
            raise InputError(unknown("key", key, ["formula", "start", "class", "options"]))
    text, settings = table.get(main), table.get(extra, {})
    if not isinstance(text, str) or not isinstance(settings, dict):
        raise InputError(f'write it as {{ {main} = "…", {extra} = {{ … }} }}.')
    if main == "formula":
        if not all(map(is_number, settings.values())):
            raise InputError(f"starting values are numbers; got {settings}.")
        Formula(text, space, settings).check_complete()
        return Choice(lambda samples: Formula(text, space, settings), table)
    try:
        estimator = load_object(text, folder)(**settings)
    except TypeError as error:
        raise InputError(f"{text} cannot be made: {error}") from error
    Foreign(estimator)
    file = source_file(text, folder)
    recipe = {"class": text, "options": settings} if file else None
    source = read_bytes(file).hex() if file else None
    return Choice(lambda samples: Foreign(estimator, recipe), [table, source])
