"""`calibrate`: the posterior of the parameters, given observed data."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amf.api.loading import Location, Source, loader_for
from amf.space import Value

if TYPE_CHECKING:
    from amf.calibration.posterior import Posterior


def calibrate(
    study: Source,
    targets: Mapping[str, Any] | None = None,
    *,
    budget: int | None = None,
    fixed: Mapping[str, Value] | None = None,
    draws: int | None = None,
    verify: int | None = None,
    output: Location | None = None,
    plot: Location | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: Location | None = None,
) -> "Posterior":
    """Finds which parameters fit observed data, and how sure one can be of them.

    It learns the likelihood from the stored runs, whatever design made them, and checks its answer.
    The study need not have been trained.

    Parameters
    ----------
    study : Study, MetaModel or path
        A study, its meta-model, its file or its results folder.
    targets : dict, optional
        The data, in place of the study's `[targets]`. Each is a number, a range `(min, max)`, a
        measurement `{"value": 298, "sd": 15}`, a pandas Series whose index holds the steps, or any
        other entry of `[targets]` as a dict.
    budget : int, optional
        First makes up to so many new runs, in rounds, where the posterior is. They are stored.
    fixed : dict, optional
        Values at which to hold some parameters.
    draws : int, optional
        The number of draws from the posterior. The default is 4,000.
    verify : int, optional
        The number of fresh runs from the posterior to set beside the data.
    output, plot : path, optional
        Files for the table of the draws and for the figure.
    workers : int, optional
        The number of runs at a time. The default is the number of cores.
    scheduler : str or distributed.Client, optional
        A Dask cluster to make the runs on.
    out : path, optional
        The results folder of a study file, if it is not the usual one.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> posterior = amf.calibrate(study, {"y": {"value": 1.5, "sd": 0.05}})
    >>> posterior.to_dict()["parameters"]["a"]["together_with"]
    ['b']
    """
    from amf.api import viewing
    from amf.calibration import inference
    from amf.execution.options import ExecutionOptions
    from amf.tables.writing import check_table_file

    options = inference.CalibrationOptions(budget, draws, verify)
    execution = ExecutionOptions(workers, scheduler)
    if output is not None:
        check_table_file(Path(output))
    if plot is not None:
        viewing.check_figure_file(Path(plot))
    with loader_for(study, out).working() as (project, progress):
        held = {} if fixed is None else fixed
        posterior = inference.calibrate(project, targets, held, options, execution, progress)
    if output is not None:
        posterior.save(output)
    if plot is not None:
        viewing.plot(study, posterior, path=plot)
    return posterior
