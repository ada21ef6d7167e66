"""What a model's stored experiments, taken together, say that a first study should be about."""

import statistics
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Any

from amf.adapter import Draft
from amf.errors import InputError, counted, in_shell, option
from amf.quoting import quoted
from amf.space import is_number, show
from amf_adapters.netlogo.drafting.experiment import (
    experiment_values,
    metric_source,
    why_unusable,
)
from amf_adapters.netlogo.drafting.kinds import gives_number
from amf_adapters.netlogo.drafting.names import Source
from amf_adapters.netlogo.drafting.observations import MAX_WITH_METRICS, is_informative
from amf_adapters.netlogo.drafting.parameters import Entry, Scope, seed_names, widget_entry
from amf_adapters.netlogo.language import is_string, number, on_one_line, tokens
from amf_adapters.netlogo.modelfile import Control, Experiment, ModelFile
from amf_adapters.netlogo.modelfile.experiments import readable_experiments

_MAX_PARAMETERS = 6
"""A judgement: the author's own choices deserve more room than AMF's guesses from widgets."""
_MAX_LISTED = 10
"""As many names as fit in a note of a few lines."""
_EXTREME_FRACTION = 0.1
"""Of many experiments, a few are stress tests. This fraction is ignored at each end of a range."""
_MIN_LOG_RATIO = 100
"""Values that span this ratio, and crowd at its low end, were spaced by orders of magnitude."""
_COMMON_PRIMITIVES = """
    ( ) [ ] + - * / ^ = != < > <= >= ? ?1 ?2 and or not mod true false nobody of with count any?
    all? sum mean median min max variance standard-deviation length empty? turtles patches links
    ticks timer precision round floor ceiling int abs sqrt ln log exp item first last map filter
    reduce remove-duplicates modes ifelse-value one-of max-one-of min-one-of turtle patch who color
    pcolor size xcor ycor heading breed turtles-here my-links link-neighbors neighbors neighbors4
    set let ask repeat if ifelse stop tick reset-ticks clear-all ca random-seed word
    behaviorspace-run-number red green blue yellow white black gray orange brown pink violet cyan
"""
"""What experiments use that a model's own code may not. Any other unknown word is out of date."""


class StoredExperiments:
    def __init__(self, model: ModelFile) -> None:
        self._model = model
        self._controls = {control.name.lower(): control for control in model.controls}
        outline = model.outline
        widgets = [each.code for each in (*model.monitors, *model.pens)]
        widgets += [button.code for button in model.buttons]
        self._known = {
            *(*tokens(_COMMON_PRIMITIVES), *outline.variables, *outline.words),
            *(*outline.procedures, *self._controls, *outline.breeds),
            *tokens("\n".join([*widgets, model.system_dynamics])),
        }
        self._seeds = seed_names(outline.words)
        self._values: dict[str, dict[str, list[Any]]] = {}
        self._all: list[Experiment] = []
        self._names, readable = readable_experiments(model)
        for experiment in readable:
            try:
                self._values[experiment.name] = experiment_values(experiment, model)
            except InputError:
                continue  # the user learns why on asking for this experiment
            commands = (experiment.code.get(tag, "") for tag in ("setup", "go"))
            names = [name.lower() for name in self._values[experiment.name]]
            gone = sum(name not in self._known for name in names)
            # An experiment of which most variables are gone was inherited from another model.
            inherited = gone > len(names) / 2
            if experiment.code.get("go") and not inherited and all(map(self._is_current, commands)):
                self._all.append(experiment)
        self._times_varied = Counter(name for each in self._all for name in self._varied(each))
        self.typical = self._most_typical()
        """The experiment that gives the commands, the run length and the constants."""

    def _is_current(self, code: str) -> bool:
        words = tokens(code)
        local = {name for verb, name in pairwise(words) if verb == "let"}
        if "->" in words:  # its inputs are names of its own
            return True
        return all(
            word in self._known or word in local or is_string(word) or number(word) is not None
            for word in words
        )

    def _is_seed(self, name: str) -> bool:
        return name.lower() in self._seeds

    def _varied(self, experiment: Experiment) -> list[str]:
        return [
            name
            for name, values in self._values[experiment.name].items()
            if len(values) > 1 and name.lower() in self._controls and not self._is_seed(name)
        ]

    def _most_typical(self) -> Experiment | None:
        """The one whose variables are varied most often in all. Their constants go together, so
        mixing those of several could give a scenario that the author never meant."""

        def score(experiment: Experiment) -> tuple[bool, int]:
            counts = sorted((self._times_varied[n] for n in self._varied(experiment)), reverse=True)
            return bool(counts and experiment.metrics), sum(counts[:_MAX_PARAMETERS])

        best = max(self._all, key=score, default=None)
        if best is None or self._is_current(best.code.get("exitCondition", "")):
            return best
        return replace(best, code={**best.code, "exitCondition": ""})

    def add_note(self, draft: Draft) -> None:
        names = self._names
        listed = _listed([f'"{name}"' for name in names])
        copy = option("--experiment", "NAME")
        if self.typical is not None and len(names) == 1:
            draft.notes.append(
                f"This study follows the model's stored experiment {listed}. To copy it exactly, "
                f"use {option('--experiment', quoted(names[0]) if in_shell() else names[0])}."
            )
        elif self.typical is not None:
            draft.notes.append(
                f"This study follows the model's {counted(len(names), 'stored experiment')}, and "
                f'takes its commands, constants and run length from "{self.typical.name}". To '
                f"copy one exactly, use {copy}. Their names are: {listed}."
            )
        elif names:
            draft.notes.append(
                "The model's stored experiments do not fit its present code, so this study does "
                f"not follow them. To copy one anyway, use {copy}. Their names are: {listed}."
            )

    def metrics(self, draft: Draft) -> list[Source]:
        """Those that most experiments record, and among equals those of the typical one."""
        if self.typical is None:
            return []
        found: dict[tuple[str, ...], str] = {}
        counts: Counter[tuple[str, ...]] = Counter()
        for experiment in (self.typical, *(e for e in self._all if e.name != self.typical.name)):
            for reporter in map(on_one_line, experiment.metrics):
                found.setdefault(key := tuple(tokens(reporter)), reporter)
                counts[key] += 1
        model = self._model
        ranked = [
            metric_source(reporter)
            for reporter in (found[key] for key, _ in counts.most_common())
            if self._is_current(reporter)
            and gives_number(reporter, model)
            and is_informative(reporter, model)
        ]
        if others := [source.reporter for source in ranked[MAX_WITH_METRICS:]]:
            draft.notes.append(
                f"Only the {MAX_WITH_METRICS} metrics that the experiments use most are observed. "
                f"They also use: {_listed(others)}."
            )
        return ranked[:MAX_WITH_METRICS]

    def add_variables(self, draft: Draft, scope: Scope) -> None:
        if self.typical is None:
            return
        own = self._values[self.typical.name]
        unusable = {
            name: reason
            for name in dict.fromkeys([*own, *self._times_varied])
            if (reason := why_unusable(name, scope)) and name.lower() != "random-seed"
        }
        ranked = sorted(
            self._times_varied,
            key=lambda name: (len(own.get(name, [])) < 2, -self._times_varied[name]),
        )
        for name in ranked:
            control, values = self._controls[name.lower()], self._all_values(name)
            usable = name not in unusable and name.lower() in scope.not_only_drawn
            if usable and len(values) > 1 and len(draft.tables["parameters"]) < _MAX_PARAMETERS:
                draft.tables["parameters"][name] = _entry(control, values, scope)
                count = counted(self._times_varied[name], "experiment")
                draft.comments["parameters", name] = f"varied in {count}"
        for name, values in own.items():
            widget = self._controls.get(name.lower())
            skipped = name in unusable or name in draft.tables["parameters"]
            if not skipped and name.lower() not in ("random-seed", scope.seed_variable.lower()):
                fitting = [value for value in values if widget is None or _fits(value, widget)]
                if widget and fitting == [0] and _cannot_be_zero(widget, scope):
                    unusable[name] = "they are 0, below the slider, and the model divides by them"
                elif fitting:
                    saved = [widget.value] if widget and widget.value in fitting else []
                    draft.tables["model.fixed"][name] = [*saved, *fitting][0]
        for reason in dict.fromkeys(unusable.values()):
            names = _listed([name for name in unusable if unusable[name] == reason])
            draft.notes.append(
                f"The experiments' values of {names} are left out, because {reason}."
            )

    def _all_values(self, name: str) -> list[Any]:
        control = self._controls[name.lower()]
        used = [
            [v for v in self._values[each.name][name] if _fits(v, control) and type(v) is not list]
            for each in self._all
            if name in self._varied(each)
        ]
        values = list({show(value, 17): value for each in used for value in each}.values())
        if not values or not all(map(is_number, values)):
            return values
        lows, highs = (sorted(end(each) for each in used if each) for end in (min, max))
        ignored = int(len(lows) * _EXTREME_FRACTION)
        return [value for value in values if lows[ignored] <= value <= highs[-1 - ignored]]


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else ""
    return ", ".join(items[:_MAX_LISTED]) + more


def _fits(value: Any, control: Control) -> bool:
    if control.kind == "chooser":
        return value in control.choices
    return is_number(value) if is_number(control.value) else type(value) is type(control.value)


def _cannot_be_zero(control: Control, scope: Scope) -> bool:
    """Authors give 0 to a slider that an experiment did not use, and later code may use it."""
    lowest = number(control.low) if control.kind == "slider" else None
    divides = ("/", control.name.lower()) in pairwise(scope.reachable)
    return divides and lowest is not None and lowest > 0 and control.value != 0


def _entry(control: Control, values: list[Any], scope: Scope) -> Entry:
    """The range of the experiments' values, of the type that the widget would be given."""
    if control.kind == "switch":
        return {"type": "bool"}
    usual = widget_entry(control, scope)
    if control.kind == "chooser" or not is_number(control.value) or scope.selects(control):
        return {"choices": values}
    low, high = min(values), max(values)
    entry: Entry = {"min": low, "max": high}
    if all(isinstance(v, int) for v in values) and (not usual or usual.get("type") == "int"):
        entry["type"] = "int"
    if low > 0 and high / low >= _MIN_LOG_RATIO and statistics.median(values) < high / 4:
        entry["scale"] = "log"
    return entry
