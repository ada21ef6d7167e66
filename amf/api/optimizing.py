"""`optimize` and `make_policy`: the best configuration, overall or for each scenario."""

from collections.abc import Mapping
from typing import Any

from amf.api.loading import Location, Source, loader_for
from amf.errors import InputError, check_count, option
from amf.execution.options import ExecutionOptions
from amf.optimization.goal import Objective
from amf.optimization.on_model import SearchOptions
from amf.optimization.optimum import (
    Optimum,
    note_chosen_scenario,
    optimum_on_mapping,
    optimum_on_model,
    verified,
)
from amf.policy.building import PolicyOptions, build_policy, scenario_names
from amf.policy.runtime import Policy
from amf.space import Value


def optimize(
    study: Source,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    where: Mapping[str, object] | None = None,
    probability: float | None = None,
    fixed: Mapping[str, Value] | None = None,
    on_model: bool = False,
    optimizer: Any = None,
    budget: int | None = None,
    replications: int | None = None,
    batch: int | None = None,
    verify: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: Location | None = None,
) -> Optimum:
    """Finds the configuration that makes one property greatest or least.

    Parameters
    ----------
    study : Study, MetaModel or path
        A study, its meta-model, its file or its results folder.
    maximize, minimize : str
        The property. Give one of the two.
    where : dict, optional
        Constraints on properties, written like the targets of `MetaModel.invert`.
    probability : float, optional
        Puts `where` on single runs, not on means: one run must meet all the constraints with at
        least this probability.
    fixed : dict, optional
        Values at which to hold some parameters.
    on_model : bool
        Whether to search the model itself, in place of the forward mapping.
    optimizer : str, class or object, optional
        With `on_model`: "guided" (Bayesian optimisation, the default), "genetic", "annealing",
        "hill-climb", "file.py:Class", or anything with `ask` and `tell`.
    budget, replications, batch : int, optional
        With `on_model`: the number of runs in all, the runs of each configuration, and the
        configurations that are tried at a time. The default budget allows 100 configurations.
    verify : int, optional
        The number of fresh runs of the best configuration. With `on_model` the default is 10.
    workers : int, optional
        The number of runs at a time. The default is the number of cores.
    scheduler : str or distributed.Client, optional
        A Dask cluster to make the runs on.
    out : path, optional
        The results folder of a study file, if it is not the usual one.

    Returns
    -------
    Optimum
        It is false if no configuration meets the constraints.

    Examples
    --------
    >>> best = amf.optimize(meta, maximize="y", fixed={"b": 0.5})
    >>> round(best.parameters["a"], 1), round(best.predicted["y"], 1)
    (1.0, 2.5)
    """
    objective = _objective(maximize, minimize, where, fixed)
    search = SearchOptions(optimizer, budget, replications, batch)
    loader, execution = loader_for(study, out), ExecutionOptions(workers, scheduler)
    check_count("verify", verify)
    if on_model and probability is not None:
        raise InputError(
            f"{option('--probability')} comes from the forward mapping, so it cannot be used with "
            f"{option('--on-model', True)}. Leave one out."
        )
    if on_model:
        with loader.working() as (project, progress):
            goal, optimum = optimum_on_model(project, objective, search, execution, progress)
    else:
        search.refuse_without_model()
        goal, optimum = optimum_on_mapping(loader.surrogate, objective, probability)
    note_chosen_scenario(optimum, goal, loader.scenario_names)
    if not (on_model or verify):
        return optimum
    with loader.working() as (project, progress):
        return verified(optimum, goal, verify, project, execution, progress)


def make_policy(
    study: Source,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    where: Mapping[str, object] | None = None,
    fixed: Mapping[str, Value] | None = None,
    scenarios: int = 100,
    clusters: int | None = None,
    loss: float | None = None,
    on_model: bool = False,
    optimizer: Any = None,
    budget: int | None = None,
    replications: int | None = None,
    batch: int | None = None,
    verify: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: Location | None = None,
) -> Policy:
    """Finds a few configurations that serve all scenarios (after Restivo and Reis).

    It optimises the other parameters for many values of those with `role = "scenario"`, clusters
    the optima, and writes `policy.json` into the results folder.

    Parameters
    ----------
    study : Study, MetaModel or path
        A study, its meta-model, its file or its results folder.
    maximize, minimize, where, fixed, on_model, optimizer, replications, batch
        As for `optimize`.
    scenarios : int
        The number of scenarios to optimise.
    clusters : int, optional
        The number of clusters. The default is the fewest that keep within `loss`.
    loss : float, optional
        How much of the property a scenario may lose against its own optimum.
    budget : int, optional
        With `on_model`, the runs for each scenario. The default allows 40 configurations.
    verify : int, optional
        The number of fresh runs for each check of a loss. With `on_model` the default is 3.
    workers, scheduler, out
        As for `optimize`.

    Returns
    -------
    Policy

    Examples
    --------
    >>> import pandas
    >>> rows = [
    ...     {"demand": d, "supply": s, "cost": (d - s) ** 2} for d in range(7) for s in range(7)
    ... ]
    >>> market = amf.Study(
    ...     data=pandas.DataFrame(rows),
    ...     parameters={"demand": {"role": "scenario"}, "supply": {}},
    ...     properties={"waste": "last(cost)"},
    ...     train={"regressor": "gp"},
    ... )
    >>> policy = amf.make_policy(market.train(), minimize="waste", loss=0.1)
    >>> policy.choose({"demand": 4})
    {'supply': 4}
    """
    objective = _objective(maximize, minimize, where, fixed)
    options = PolicyOptions(scenarios, clusters, loss, on_model, verify)
    search = SearchOptions(optimizer, budget, replications, batch)
    loader, execution = loader_for(study, out), ExecutionOptions(workers, scheduler)
    if not on_model:
        search.refuse_without_model()
    with loader.working() as (project, progress):
        scenario_names(project)  # refuse a study without any before asking for its mapping
        forward = None if on_model else loader.surrogate.forward
        return build_policy(project, forward, objective, options, search, execution, progress)


def _objective(
    maximize: str | None,
    minimize: str | None,
    where: Mapping[str, object] | None,
    fixed: Mapping[str, Value] | None,
) -> Objective:
    return Objective(maximize, minimize, where or {}, {} if fixed is None else fixed)
