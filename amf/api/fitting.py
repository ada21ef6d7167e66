"""A meta-model straight from a DataFrame, with nothing on disk."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amf.api.metamodel import MetaModel
from amf.errors import InputError
from amf.pipeline.train_stage import choose_regressors, learn
from amf.progress import silent
from amf.properties.from_table import Table, dataset_of_columns
from amf.store.surrogate import Surrogate
from amf.study.parameters import table_space
from amf.study.reading import check_tables, from_python
from amf.tables import TableOptions

if TYPE_CHECKING:
    from pandas import DataFrame


def fit(
    frame: "DataFrame",
    parameters: Sequence[str] | Mapping[str, Any],
    properties: Sequence[str],
    regressor: Any = "auto",
    *,
    constraints: Mapping[str, str] | None = None,
) -> MetaModel:
    """Train a surrogate on a table of existing results, without writing any file.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row for each run; rows with equal parameters are replications. It may instead have a row
        of means for each configuration, as `Study.map` gives. It then needs a column
        ``replications``, and the standard deviation of each property as ``NAME.sd``.
    parameters : list of str, or dict
        The columns that were varied. A dictionary, written like a study's ``[parameters]``, also
        gives their types, ranges and scales.
    properties : list of str
        The columns to predict.
    regressor : str, dict or estimator, default "auto"
        Anything that a study's ``regressor`` may be, or an object with scikit-learn's ``fit`` and
        ``predict``. ``"auto"`` chooses an ensemble by cross-validation.
    constraints : dict, optional
        Conditions on the parameters by name, written like a study's ``[constraints]``.

    Returns
    -------
    MetaModel
        The surrogate, which predicts and inverts. `MetaModel.save` stores it.

    Examples
    --------
    >>> from pandas import DataFrame
    >>> x = [step / 10 for step in range(21)]
    >>> meta = amf.fit(DataFrame({"x": x, "y": [each**2 for each in x]}), ["x"], ["y"])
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
        raise InputError('Give parameters and properties as lists of columns, such as ["a", "b"].')
    if both := [name for name in properties if name in parameters]:
        raise InputError(f"{both[0]} is both a parameter and a property. Remove it from one list.")
    entries = parameters if isinstance(parameters, Mapping) else {name: {} for name in parameters}
    given = {
        "parameters": from_python(entries),
        "constraints": dict(constraints or {}),
        "properties": {},
        "train": {"regressor": regressor},
    }
    tables = check_tables(given)
    table = Table.of_columns(frame, list(tables.sampled), properties, TableOptions())
    space = table_space(tables, table.runs.parameters)
    dataset = dataset_of_columns(space, table, list(properties))
    choices = choose_regressors(tables.train, space, dataset.properties, Path.cwd())
    return MetaModel(Surrogate(learn(dataset, choices, silent)))
