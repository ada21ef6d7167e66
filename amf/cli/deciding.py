"""Which configuration is best, and which for each scenario."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from amf.cli.layout import cell, table
from amf.cli.shell import Answer, Json, Out, Scheduler, StudyPath, Workers, assignments
from amf.errors import counted

Maximize = Annotated[str | None, typer.Option(metavar="PROPERTY", help="Make this greatest.")]
Minimize = Annotated[str | None, typer.Option(metavar="PROPERTY", help="Make this least.")]
Constraints = Annotated[
    list[str] | None,
    typer.Option(metavar="PROPERTY=RANGE", help="y=10..20, y=..5 or y=false; may be repeated."),
]
Fix = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a parameter; may be repeated.")
]
OnModel = Annotated[
    bool, typer.Option("--on-model", help="Search the model itself, not the forward mapping.")
]
Optimizer = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="guided (the default), genetic, annealing, hill-climb or file.py:Class.",
    ),
]
Replications = Annotated[
    int | None, typer.Option(metavar="N", help="Runs of each configuration, if not the study's.")
]
Batch = Annotated[
    int | None,
    typer.Option(metavar="N", help="Configurations tried at a time; raise it for many cores."),
]


def optimize(
    study: StudyPath,
    maximize: Maximize = None,
    minimize: Minimize = None,
    where: Constraints = None,
    fix: Fix = None,
    on_model: OnModel = False,
    optimizer: Optimizer = None,
    budget: Annotated[
        int | None, typer.Option(metavar="RUNS", help="By default, enough for 100 configurations.")
    ] = None,
    replications: Replications = None,
    batch: Batch = None,
    verify: Annotated[
        int | None,
        typer.Option(metavar="N", help="Fresh runs of the winner; 10 by default with --on-model."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Find the configuration that makes a property greatest or least."""
    from amf.api.loading import Source
    from amf.execution.options import ExecutionOptions
    from amf.optimization.goal import Objective
    from amf.optimization.on_model import SearchOptions
    from amf.optimization.optimum import find_optimum

    optimum, more = find_optimum(
        Source(study, out),
        Objective(maximize, minimize, assignments(where), assignments(fix)),
        on_model,
        SearchOptions(optimizer, budget, replications, batch),
        verify,
        ExecutionOptions(workers, scheduler),
    )
    found = {"parameters": optimum.parameters, "predicted": optimum.predicted}
    found |= {"observed": optimum.observed} if optimum.observed is not None else {}
    document = {"feasible": optimum.feasible, "best": None, "notes": optimum.notes} | more
    document["best" if optimum.feasible else "closest"] = found
    return Answer(document, optimum_lines(document))


def policy(
    study: StudyPath,
    maximize: Maximize = None,
    minimize: Minimize = None,
    where: Constraints = None,
    fix: Fix = None,
    scenarios: Annotated[int, typer.Option(metavar="N", help="How many to optimise.")] = 100,
    clusters: Annotated[
        int | None, typer.Option(metavar="K", help="How many; else the fewest within --loss.")
    ] = None,
    loss: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", help="How much of the property a scenario may lose."),
    ] = None,
    on_model: OnModel = False,
    optimizer: Optimizer = None,
    budget: Annotated[
        int | None,
        typer.Option(metavar="RUNS", help="A scenario; by default, enough for 40 configurations."),
    ] = None,
    replications: Replications = None,
    batch: Batch = None,
    verify: Annotated[
        int | None,
        typer.Option(metavar="N", help="Fresh runs for each check; 3 by default with --on-model."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Find a few configurations that serve all scenarios, and write policy.json."""
    from amf.api.loading import Source
    from amf.execution.options import ExecutionOptions
    from amf.optimization.goal import Objective
    from amf.optimization.on_model import SearchOptions
    from amf.policy.building import Plan, write_policy
    from amf.policy.runtime import POLICY

    subject = Source(study, out)
    document = write_policy(
        subject,
        Objective(maximize, minimize, assignments(where), assignments(fix)),
        Plan(scenarios, clusters, loss, on_model, verify),
        SearchOptions(optimizer, budget, replications, batch),
        ExecutionOptions(workers, scheduler),
    )
    document["file"] = str(subject.project.results / POLICY)
    return Answer(document, policy_lines(document))


def _asked(goal: dict[str, Any]) -> str:
    return ", ".join(f"{name}={wanted}" for name, wanted in goal["where"].items())


def _aim(goal: dict[str, Any]) -> str:
    most = "greatest" if goal["direction"] == "maximize" else "least"
    return f"{most} {goal['property']}" + (f" with {_asked(goal)}" if goal["where"] else "")


def _search_line(search: dict[str, Any]) -> str:
    start = f", starting from {search['started_from']:,} sampled configurations"
    return (
        f"Search: {search['optimizer']}, {counted(search['runs'], 'run')} ({search['new']:,} new)"
        f"{start if search['started_from'] else ''}."
    )


def optimum_lines(document: dict[str, Any]) -> Iterator[str]:
    goal, search = document["goal"], document.get("search")
    found = document["best"] or document["closest"]
    if search:
        yield _search_line(search)
    if document["feasible"]:
        yield f"The {_aim(goal)} {'was found' if search else 'is predicted'} at:"
    else:
        verb = "that was tried gave" if search else "is predicted to give"
        asked = _asked(goal) or f"{goal['property']} a value"
        yield f"No configuration {verb} {asked}. This comes closest:"
    yield from table(
        [
            [name, cell(value, 5), "(fixed)" if name in goal["fixed"] else ""]
            for name, value in found["parameters"].items()
        ]
    )
    wanted = {goal["property"]: _aim(goal).split()[0]}
    wanted |= {name: f"{wanted.get(name, '')} {to}".strip() for name, to in goal["where"].items()}
    columns: dict[str, dict[str, Any]] = {"wanted": wanted}
    if not search:
        ends = {
            name: (cell(e["low"]), cell(e["high"])) for name, e in document["intervals"].items()
        }
        columns["predicted"] = found["predicted"]
        columns["90% interval"] = {name: " to ".join(each) for name, each in ends.items()}
    if "observed" in found:
        columns[f"in {counted(document['verified_runs'], 'fresh run')}"] = found["observed"]
    if search:
        columns["during the search"] = search["seen"]
    names = dict.fromkeys([*wanted, *found["predicted"]])
    rows = [[name, *(each.get(name, "") for each in columns.values())] for name in names]
    yield from ("", *table([["property", *columns], *rows]))
    if loosen := document.get("loosen"):
        options = ", or ".join(f"{name} to admit {cell(value)}" for name, value in loosen.items())
        yield f"For a solution, loosen {options}."
    yield from (f"Note: {note}" for note in document["notes"])


def policy_lines(document: dict[str, Any]) -> Iterator[str]:
    goal, clusters, admitted = document["goal"], document["clusters"], document["admitted_loss"]
    name, single = goal["property"], document["one_configuration"]
    if document["on_model"]:
        yield _search_line(document["search"])
    within = f", {'within' if document['within_loss'] else 'NOT within'} a loss of {cell(admitted)}"
    yield (
        f"The {_aim(goal)} in {counted(len(document['optima']), 'scenario')}, by "
        f"{counted(len(clusters), 'configuration')}{'' if admitted is None else within}:"
    )
    near, set_to = list(clusters[0]["scenario"]), list(clusters[0]["parameters"])
    head = ["scenarios", *near, "", *set_to, "mean loss", "worst loss"]
    head += ["mean loss in runs"] * ("observed" in clusters[0])
    rows = [["", "when near", *[""] * len(near), "set"], head]
    for each in clusters:
        values = [each["size"], *each["scenario"].values(), "->", *each["parameters"].values()]
        values += [each["mean_loss"], each["worst_loss"]]
        values += [each["observed"]["mean_loss"]] if "observed" in each else []
        rows.append([cell(value, 3) for value in values])
    yield from table(rows)
    by = counted(document["verified_runs"], "fresh run") if document["on_model"] else "prediction"
    yield f"A loss is how much worse {name} is than with a scenario's own optimum, by {by}."
    if len(clusters) > 1:
        broken = f", and break a constraint in {counted(single['broken'], 'scenario')}"
        yield (
            f"One configuration for all would lose {cell(single['mean_loss'], 3)} on average and "
            f"{cell(single['worst_loss'], 3)} at worst{broken if single['broken'] else ''}."
        )
    yield f"The policy is {document['file']}."


COMMANDS = (optimize, policy)
