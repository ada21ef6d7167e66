"""From what a user writes for `regressor` to something that can be trained."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amf.errors import InputError, unknown
from amf.forward.regressor import Regressor
from amf.forward.regressors import regressor_class, regressor_names
from amf.forward.regressors.formula import Formula
from amf.forward.regressors.sklearn_regressor import SklearnRegressor, recipe_of
from amf.forward.samples import Samples
from amf.forward.transforms import PLAIN
from amf.space import Space, is_number
from amf.text import read_bytes
from amf.usercode import load_object, source_file

Factory = Callable[[Samples], Regressor]


@dataclass(frozen=True)
class Choice:
    make: Factory | None
    """None leaves it to cross-validation."""
    identity: Any
    """JSON that identifies this choice, or None if it cannot be identified."""
    estimator: Any = None
    """The user's own regressor, if that is the choice."""


AUTO = Choice(None, "auto")


def read_choice(given: Any, space: Space, folder: Path) -> Choice:
    if isinstance(given, str) and ":" in given:
        given = {"class": given}
    if isinstance(given, str):
        return _read_name(given)
    if isinstance(given, Mapping):
        return _read_table(dict(given), space, folder)
    estimator = given() if isinstance(given, type) else given
    SklearnRegressor(estimator)  # refuses an object without fit and predict
    try:
        identity = (
            recipe_of(estimator) if type(estimator).__module__.startswith("sklearn") else None
        )
    except TypeError:
        identity = None
    return Choice(lambda samples: SklearnRegressor(estimator), identity, estimator)


def _read_name(given: str) -> Choice:
    name = given.lower()
    if name not in regressor_names():
        raise InputError(
            unknown("regressor", given, regressor_names())
            + ' It may also be "module:Class", or { formula = "a * x + b" }.'
        )
    if name == "auto":
        return AUTO
    create = regressor_class(name).for_property
    return Choice(lambda samples: create(samples.noise_hint(PLAIN), samples.probability), name)


def _read_table(table: dict[str, Any], space: Space, folder: Path) -> Choice:
    main, extra = ("class", "options") if "class" in table else ("formula", "start")
    for key in table:
        if key not in (main, extra):
            raise InputError(unknown("key", key, ["formula", "start", "class", "options"]))
    text, settings = table.get(main), table.get(extra, {})
    if not isinstance(text, str) or not isinstance(settings, dict):
        raise InputError(f'Write the regressor as {{ {main} = "…", {extra} = {{ … }} }}.')
    if main == "formula":
        if not all(map(is_number, settings.values())):
            raise InputError(f"Starting values must be numbers, but these are {settings}.")
        Formula(text, space, settings).warn_of_unused()
        return Choice(lambda samples: Formula(text, space, settings), table)
    try:
        estimator = load_object(text, folder)(**settings)
    except TypeError as error:
        raise InputError(f"{text} cannot be created: {error}. Check its options.") from error
    SklearnRegressor(estimator)  # refuses an object without fit and predict
    file = source_file(text, folder)
    recipe = {"class": text, "options": settings} if file else None
    source = read_bytes(file).hex() if file else None
    return Choice(lambda samples: SklearnRegressor(estimator, recipe), [table, source], estimator)
