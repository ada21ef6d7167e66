"""`posterior.npz`, and what the manifest says of it: enough to show a posterior, and to date it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from amf.adapter import digest_file
from amf.calibration.likelihood.estimator import layout_of
from amf.calibration.posterior import Inference, repeatable_numerics
from amf.calibration.posterior_density import PosteriorDensity
from amf.calibration.predictive import replicated_data
from amf.calibration.problem import Problem, problem_from_json
from amf.calibration.result import CalibrationResult
from amf.calibration.runs import RunReader
from amf.calibration.targets import read_targets
from amf.errors import AmfError, InputError
from amf.files import fingerprint, hash_file, open_archive, save_archive
from amf.progress import silent
from amf.space import Floats
from amf.store.project import Project, storable
from amf.store.results import POSTERIOR, Results
from amf.store.setups import Setup
from amf.study.priors import read_prior
from amf.study.schema import NOTES
from amf.usercode import source_file

FORMAT = 1

_REPLICATED = 1000
"""Imitated data sets. The ends of a 90% band are then good to 7% of a standard deviation."""
_KEPT = ("model", "rounds")
"""The runs of earlier rounds stay in the store, so they are counted from posterior to posterior."""
_LABELS = {
    "parameters": "the parameters",
    "priors": "the priors",
    "constraints": "the constraints",
    "observe": "the observations",
    "properties": "the targets' definitions",
    "targets": "the targets",
    "data": "the table",
}
"""The keys are stored in the manifest, and the words are for the reader."""


@dataclass(frozen=True)
class Calibration:
    """What a figure or a page shows of a posterior. The arrays are those of `Inference`."""

    problem: Problem
    draws: Floats
    prior: Floats
    result: CalibrationResult
    replicated: Floats | None
    """The targets' entries as they would be observed again, if that is known."""
    fresh: Floats | None
    record: dict[str, Any] = field(default_factory=dict)
    """The manifest's entry, with the `priors` as written, the `rounds` and the `versions`."""
    changes: list[str] = field(default_factory=list)
    """The parts of the study that are no longer as they were."""


def calibration_of(inference: Inference) -> Calibration:
    problem, draws, prior = inference.density.problem, inference.draws, inference.prior
    with repeatable_numerics():
        replicated = replicated_data(inference.density, inference.runs, draws[:_REPLICATED])
    return Calibration(problem, draws, prior, inference.result, replicated, inference.fresh)


def save_posterior(inference: Inference, inputs: str) -> None:
    problem, results = inference.density.problem, inference.project.results
    # Summarised data are imitated by a network of their own, which is trained only for a figure.
    quick = not layout_of(problem.targets).summarised
    content = {
        "problem": problem.to_json(),
        "result": {k: v for k, v in inference.result.items() if k not in ("budget", "verified")},
        "draws": inference.draws,
        "prior": inference.prior,
        "replicated": calibration_of(inference).replicated if quick else None,
        "verified": inference.result.get("verified"),
        "fresh": inference.fresh,
    }
    before = results.entry(POSTERIOR)
    kept = {k: v for k, v in before.items() if k in _KEPT or before.get("inputs") == inputs}
    entry = kept | {"format": FORMAT, "inputs": inputs}
    results.write(POSTERIOR, lambda path: save_archive(path, FORMAT, content), **entry)


def record_origin(inference: Inference, own_targets: bool) -> None:
    """`own_targets` says that the targets are those of the study, and were not given."""
    project = inference.project
    entry, model = project.results.entry(POSTERIOR), _model_of(project)
    same = model is not None and not _model_changes(project, entry.get("model"))
    rounds = dict(entry.get("rounds", {})) if same else {}
    if (budget := inference.result.get("budget")) is not None:
        rounds["rounds"] = rounds.get("rounds", 0) + budget["rounds"]
        rounds["runs"] = rounds.get("runs", 0) + budget["spent"]
    parts = _parts(project, inference.density.problem, own_targets)
    entries = project.spec.tables.parameters
    entry |= {
        "model": model,
        "rounds": rounds,
        "priors": {name: each.prior for name, each in entries.items() if each.prior},
        "parts": {key: _fingerprint_of(read) for key, read in parts.items()},
    }
    project.results.record({POSTERIOR: entry})


def load_calibration(results: Results, project: Project | None) -> Calibration:
    """`project` is the study as it is now, if that can be read."""
    entry = results.entry(POSTERIOR)
    if "parts" not in entry or results.is_altered(POSTERIOR):
        raise InputError(f"{POSTERIOR} is damaged, or its calibration did not finish.")
    with open_archive(results / POSTERIOR, FORMAT, "Delete it.") as stored:
        problem, result = problem_from_json(stored["problem"]), stored["result"]
        draws, prior, replicated, fresh = map(stored.get, ("draws", "prior", "replicated", "fresh"))
        if stored.get("verified"):
            result["verified"] = stored["verified"]
    assert draws is not None and prior is not None
    changes = [] if project is None else _changes(project, problem, entry)
    if replicated is None and project is not None and not changes:
        with suppress(AmfError), repeatable_numerics():  # the runs may not have come along
            runs = RunReader(project, problem.targets).read(silent, keep=False)
            if runs.valid.any():
                density = PosteriorDensity(problem, None)
                replicated = replicated_data(density, runs, draws[:_REPLICATED])
    return Calibration(problem, draws, prior, result, replicated, fresh, entry, changes)


def _changes(project: Project, problem: Problem, entry: Mapping[str, Any]) -> list[str]:
    """A part that cannot be read now, such as a model that was not sent along, has not changed."""
    changes = _model_changes(project, entry["model"])
    for key, read in _parts(project, problem, True).items():
        then, now = entry["parts"].get(key), _fingerprint_of(read)
        # A results folder does not record the priors and the targets of each calibration.
        unrecorded = project.recalled and key in ("priors", "targets")
        changes += [_LABELS[key]] * bool(then and now and then != now and not unrecorded)
    return changes


def _model_of(project: Project) -> dict[str, Any] | None:
    with suppress(InputError):
        if project.spec.tables.model is not None:
            return ((project.recalled and project.stored_setup) or project.current_setup).model
    return None


def _model_changes(project: Project, then: dict[str, Any] | None) -> list[str]:
    if then is None or (now := _model_of(project)) is None:
        return []
    names = Setup(now, {}, 0).differences(then)
    return [f"the model ({', '.join(names)})"] * bool(names)


def _parts(project: Project, problem: Problem, own_targets: bool) -> dict[str, Callable[[], Any]]:
    """What a posterior depends on besides the model."""
    spec, tables = project.spec, project.spec.tables

    def definition(name: str) -> Any:
        if (entry := tables.properties.get(name.partition(".")[0])) is None:
            return None
        code = isinstance(entry.function, str) and source_file(entry.function, spec.folder)
        return [storable(entry.model_dump(exclude={"unit"})), code and digest_file(code)]

    parts: dict[str, Callable[[], Any]] = {
        "parameters": lambda: {
            name: each.model_dump(exclude=NOTES) for name, each in tables.parameters.items()
        },
        "priors": lambda: {
            name: read_prior(name, each) for name, each in tables.parameters.items() if each.prior
        },
        "constraints": lambda: tables.constraints,
        "observe": lambda: {name: vars(each) for name, each in spec.observe.items()},
        "properties": lambda: [definition(each.name) for each in problem.targets],
    }
    if own_targets:
        parts["targets"] = lambda: (
            tables.targets and [each.to_json() for each in read_targets(spec, None)]
        )
    if tables.data is not None and spec.live is None:
        parts["data"] = lambda: [tables.data, hash_file(spec.data_file)]
    return parts


def _fingerprint_of(read: Callable[[], Any]) -> str | None:
    with suppress(AmfError, OSError):
        return fingerprint(read())
    return None
