"""A calibration from start to end. Each stored part is made again only if its inputs changed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from amf.calibration.checks.coverage import Coverage, check_coverage, form_of_data
from amf.calibration.checks.fit import Fit, find_conflicts, fit_between_levels
from amf.calibration.checks.identifiability import examine
from amf.calibration.checks.verification import verify
from amf.calibration.likelihood import storage
from amf.calibration.likelihood.estimator import Likelihood, fit_likelihood, structure_of
from amf.calibration.posterior import Inference, Posterior, repeatable_numerics
from amf.calibration.posterior_density import PosteriorDensity
from amf.calibration.problem import Problem, make_problem
from amf.calibration.result import CalibrationResult, describe_checks, summarise
from amf.calibration.rounds import forget_rounds, run_rounds
from amf.calibration.runs import MIN_RUNS, RunReader, Runs, check_enough, check_series_reached
from amf.calibration.sampling import highest
from amf.calibration.stored import FORMAT, record_origin, save_posterior
from amf.calibration.targets import read_targets
from amf.designs import MAX_RUNS
from amf.errors import InputError, check_count, in_shell, option, warn
from amf.execution.options import ExecutionOptions
from amf.files import fingerprint, open_archive, save_archive
from amf.progress import Progress
from amf.space import Value
from amf.store.project import Project
from amf.store.results import COVERAGE, LIKELIHOOD, POSTERIOR

_METHOD = 3
"""Raise it when the method changes, so that stored likelihoods and posteriors are made again."""
_COVERAGE_FORMAT = 1
_PARTICLES = 1000
_DRAWS = 4000
"""Stan's default. The ends of a 90% interval are then good to 3% of a standard deviation."""
_MAX_DRAWS = 1_000_000


@dataclass(frozen=True)
class CalibrationOptions:
    budget: int | None = None
    draws: int | None = None
    verify: int | None = None

    def __post_init__(self) -> None:
        for name, most in (("budget", MAX_RUNS), ("draws", _MAX_DRAWS), ("verify", MAX_RUNS)):
            check_count(name, value := getattr(self, name))
            if value is not None and value > most:
                raise InputError(f"{option('--' + name)} can be at most {most:,}. Lower it.")
        if self.draws is not None and self.draws < 100:
            raise InputError(f"An interval needs at least 100 draws. Raise {option('--draws')}.")


def calibrate(
    project: Project,
    given: Mapping[str, Any] | None,
    fixed: Mapping[str, Value],
    options: CalibrationOptions,
    where: ExecutionOptions,
    progress: Progress,
) -> Posterior:
    spec, model = project.spec, project.spec.tables.model
    if options.budget or options.verify:
        spec.model_table  # noqa: B018 - refuses a study that has only a table
    targets = read_targets(spec, given)
    reader = RunReader(project, targets)
    with repeatable_numerics():
        problem = (
            make_problem(spec.space, spec.tables.parameters, targets, fixed) if model else None
        )
        runs, spent = reader.read(progress), None
        problem = problem or make_problem(runs.space, spec.tables.parameters, targets, fixed)
        check_series_reached(runs, targets, model.steps if model else None)
        if options.budget:
            if len(runs.unit) + options.budget < MIN_RUNS:
                raise InputError(f"Calibration needs {MIN_RUNS} runs. Raise {option('--budget')}.")
            spent = run_rounds(project, problem, reader, options.budget, where, progress)
            runs = reader.read(progress)
            check_series_reached(runs, targets, model.steps if model else None)
        try:
            check_enough(runs, targets, model is not None)
        except InputError:
            forget_rounds(project)
            raise
        inference = _inference(project, problem, runs, options.draws or _DRAWS, progress)
        result = inference.result.copy()
        if spent is not None:
            forget_rounds(project)
            result["budget"] = spent
        inference = replace(inference, result=result)
        record_origin(inference, own_targets=not given)
        for message in result["checks"]["problems"]:
            warn(message)
        if options.verify:
            draws = problem.whole(np.resize(inference.draws, (options.verify, len(problem.free))))
            result["verified"], fresh = verify(project, problem, reader, draws, where, progress)
            inference = replace(inference, fresh=fresh)
            save_posterior(inference, project.results.entry(POSTERIOR)["inputs"])
    return Posterior(inference)


def _inference(
    project: Project, problem: Problem, runs: Runs, count: int, progress: Progress
) -> Inference:
    results, seed = project.results, project.spec.tables.sample.seed
    progress("Finding the posterior", 0, 4)
    likelihood = _likelihood(project, problem, runs)
    # The notes name flags or arguments, to suit the caller.
    inputs = fingerprint(_METHOD, runs.content_hash(), problem.to_json(), count, seed, in_shell())
    if results.is_current(POSTERIOR, inputs):
        with open_archive(results / POSTERIOR, FORMAT, "Delete it.") as stored:
            result: CalibrationResult = stored["result"]
            density = PosteriorDensity(problem, likelihood, result["checks"]["exponent"])
            return Inference(project, runs, density, stored["draws"], stored["prior"], result)
    progress("Finding the posterior", 2, 4)
    coverage = _coverage(project, problem, runs, likelihood)
    progress("Finding the posterior", 3, 4)
    random = np.random.default_rng(seed)
    density = PosteriorDensity(problem, likelihood, coverage.exponent)
    draws = density.draw(_PARTICLES, max(count, _PARTICLES), random, runs)
    prior = PosteriorDensity(problem, None).draw(_PARTICLES, 2 * _PARTICLES, random)
    unknowns = [problem.unknowns.parameters[axis] for axis in problem.free]
    parameters = summarise(problem, draws[:count], examine(unknowns, draws, prior))
    conflicts = find_conflicts(problem, runs, problem.whole(draws))
    interpolated = bool(conflicts) and fit_between_levels(problem, runs, problem.whole(draws))
    fit = Fit([] if interpolated else conflicts, interpolated)
    best = problem.configurations(problem.whole(highest(density, draws, random)[None]))
    has_model = project.spec.tables.model is not None
    result = {
        "fits": not fit.conflicts,
        "runs": len(runs.unit),
        "targets": [str(each) for each in problem.targets],
        "parameters": parameters,
        "fixed": problem.fixed,
        "best": problem.space.with_derived(best[0]),
        "checks": describe_checks(problem, runs, draws, parameters, fit, coverage, has_model),
    }
    inference = Inference(project, runs, density, draws[:count], prior, result)
    save_posterior(inference, inputs)
    return inference


def _likelihood(project: Project, problem: Problem, runs: Runs) -> Likelihood:
    results = project.results
    inputs = fingerprint(_METHOD, runs.content_hash(), structure_of(problem))
    if results.is_current(LIKELIHOOD, inputs):
        return storage.load_likelihood(results / LIKELIHOOD)
    likelihood = fit_likelihood(problem, runs)
    entry = {"format": storage.FORMAT, "inputs": inputs}
    results.write(LIKELIHOOD, lambda path: storage.save_likelihood(likelihood, path), **entry)
    return likelihood


def _coverage(project: Project, problem: Problem, runs: Runs, likelihood: Likelihood) -> Coverage:
    results = project.results
    inputs = fingerprint(results.entry(LIKELIHOOD)["inputs"], form_of_data(problem))
    if results.is_current(COVERAGE, inputs):
        with open_archive(results / COVERAGE, _COVERAGE_FORMAT, "Delete it.") as stored:
            return Coverage(*(stored[name] for name in ("fractions", "runs", "exponent", "enough")))
    found = check_coverage(problem, runs, likelihood)
    content = {
        "fractions": found.fractions,
        "runs": found.runs,
        "exponent": found.exponent,
        "enough": found.enough,
    }
    save = partial(save_archive, version=_COVERAGE_FORMAT, content=content)
    results.write(COVERAGE, save, format=_COVERAGE_FORMAT, inputs=inputs)
    return found
