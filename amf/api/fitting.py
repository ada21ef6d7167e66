"""A meta-model straight from a DataFrame, with nothing on disk."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amf.api.metamodel import MetaModel
from amf.errors import InputError
from amf.expression import identifier
from amf.pipeline.map_stage import table_configurations
from amf.pipeline.train_stage import choose_regressors, learn
from amf.progress import silent
from amf.properties.dataset import Dataset, gather
from amf.space import Space
from amf.store.surrogate import Surrogate
from amf.study.parameters import space_from_data
from amf.study.reading import check_tables, from_python
from amf.tables import RunTable, read_runs

if TYPE_CHECKING:
    from pandas import DataFrame


def fit(
    frame: "DataFrame",
    parameters: Sequence[str] | Mapping[str, Any],
    properties: Sequence[str],
    regressor: Any = "auto",
) -> MetaModel:
    """Learns the `properties` columns from the `parameters` columns of a table with a row a run.

    Rows with equal parameters are replications. `parameters` may also be a mapping, written like a
    study's `[parameters]`, to give types, ranges and scales.

    >>> from pandas import DataFrame
    >>> x = [step / 10 for step in range(21)]
    >>> meta = fit(DataFrame({"x": x, "y": [each**2 for each in x]}), ["x"], ["y"])
    >>> round(meta.predict({"x": 1.25})["y"], 2)
    1.56
    >>> round(meta.invert({"y": 2}).nearest({"x": 1})["x"], 2)
    1.41
    """
    if (
        isinstance(parameters, str)
        or isinstance(properties, str)
        or not (len(parameters) and len(properties))
    ):
        raise InputError('give parameters and properties as lists of columns, such as ["a", "b"].')
    if both := [name for name in properties if name in parameters]:
        raise InputError(f"{both[0]} is both a parameter and a property.")
    entries = parameters if isinstance(parameters, Mapping) else {name: {} for name in parameters}
    given = {
        "parameters": from_python(entries),
        "properties": {},
        "train": {"regressor": regressor},
    }
    tables = check_tables(given)
    table = read_runs(frame, list(entries), column_names(properties))
    space = space_from_data(tables.parameters, table.parameters)
    dataset = dataset_of_columns(space, table, list(properties))
    choices = choose_regressors(tables.train, space, dataset.properties, Path.cwd())
    return MetaModel(Surrogate(learn(dataset, choices, silent)))


def column_names(properties: Sequence[str]) -> dict[str, str]:
    """Columns by names that cannot clash, whatever the columns are called."""
    return {f"{identifier(name)}_{index}": name for index, name in enumerate(properties)}


def dataset_of_columns(
    space: Space, table: RunTable, properties: list[str], bounded: bool = True
) -> Dataset:
    """For a table, read with `column_names`, whose columns are the properties themselves."""
    columns = table.single_readings(list(column_names(properties)))
    if columns is None:
        raise InputError(
            "the table has a row for each step. Say how a run is summed up, in a study with [data]."
        )
    kept = table_configurations(space, table, bounded)
    values = np.column_stack(list(columns.values()))[list(kept)]
    return gather(space, list(kept.values()), values, properties, [], [])
