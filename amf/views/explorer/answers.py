"""The explorer's questions and their answers, as JSON. Nothing here knows of HTTP."""

import math
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from amf.errors import InputError, counted
from amf.files import plain
from amf.reverse.display import loosening_in_words, shape_in_words
from amf.space import Configuration, Floats, Parameter, Value
from amf.views.chart import Chart
from amf.views.charts.curves import curve_panel
from amf.views.charts.response import response_chart
from amf.views.charts.solutions import SolutionView, height
from amf.views.explorer.snippets import netlogo_commands, python_arguments
from amf.views.explorer.trials import Trial, Trials
from amf.views.screen import Json, chart_json
from amf.views.subject import Subject
from amf.views.summary import source_of, trust_in


class _Question(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Predict(_Question):
    parameters: dict[str, Value]
    shown: str | None = None
    """The property whose response curves are wanted."""


class Invert(_Question):
    targets: dict[str, tuple[float | None, float | None]]
    fixed: dict[str, Value] = Field(default_factory=dict)
    axes: list[str] = Field(default_factory=list)
    near: dict[str, Value]
    """Where the sliders stand: they move on to the nearest solution."""


class Run(_Question):
    parameters: dict[str, Value]
    runs: Annotated[int, Field(ge=1, le=100)] = 5


class Explorer:
    def __init__(self, subject: Subject, trials: Trials) -> None:
        self._subject, self._trials = subject, trials

    def describe(self) -> Json:
        """What the page builds its controls from."""
        subject = self._subject
        model = subject.study.get("model", {})
        in_python = ":" in (path := model.get("path") or ":") and not path.startswith("library:")
        in_python &= ".nlogo" not in path and not any("-" in name for name in subject.space.names)
        described = {
            "name": subject.name,
            "source": source_of(subject),
            "parameters": [asdict(p) | {"unit": subject.unit(p.name)} for p in subject.space],
            "properties": [self._describe_property(name) for name in subject.forward.properties],
            "start": list(self._tidy(subject.space.centre()).values()),
            "language": "python" if in_python else "netlogo",
            "obstacle": self._trials.obstacle,
            "warnings": subject.warnings,
        }
        return dict(plain(described))

    def _describe_property(self, name: str) -> Json:
        trust = trust_in(self._subject, name)
        output = trust.output
        low, high = (0.0, 1.0) if output.probability else (output.lowest, output.highest)
        # Where a few runs lie far above the rest, the slider gives the rest more room.
        usual = (np.median(output.held_out[:, 0]) - low) / (high - low) if high > low else 0.5
        skewed = 0 < usual < 0.15 and not output.probability
        return {
            **{key: getattr(trust, key) for key in ("name", "unit", "definition", "grade")},
            "low": low,
            "high": high,
            "power": min(math.log(usual) / math.log(0.35), 4) if skewed else 1,
            "probability": output.probability,
        }

    def _tidy(self, configuration: Configuration) -> Configuration:
        space = self._subject.space
        return {name: _rounded(space[name], value) for name, value in configuration.items()}

    def _configuration(self, given: dict[str, Value]) -> Configuration:
        return self._subject.space.parse(self._subject.focus([], [], given).at)

    def predict(self, question: Predict) -> Json:
        subject, configuration = self._subject, self._configuration(question.parameters)
        unit = subject.space.to_unit([configuration])
        focus = subject.focus([question.shown or subject.forward.properties[0]], [], configuration)
        response = response_chart(subject, focus, marked=True)
        settings = subject.study.get("model", {}).get("fixed", {}) | configuration
        box = subject.forward.sampled_box
        outside = ((unit < box[0] - 1e-9) | (unit > box[1] + 1e-9))[0]
        pairs = list(zip(subject.space, unit.T, strict=True))
        answer = {
            "properties": [each.row(0) for each in subject.forward.intervals(unit).values()],
            "outside": np.array(subject.space.names)[outside],
            "places": [parameter.from_unit(at)[0] for parameter, at in pairs],
            "heights": [height(parameter, at)[0] for parameter, at in pairs],
            "code": {"netlogo": netlogo_commands(settings), "python": python_arguments(settings)},
        }
        return dict(plain(answer)) | {
            "response": chart_json(Chart(response.panels, columns=response.columns)),
            "curves": self._curves(configuration, []),
        }

    def _curves(self, configuration: Configuration, trials: list[Trial]) -> Json | None:
        panels = []
        for curve in self._subject.forward.curves:
            runs = [trial.series[curve.name] for trial in trials if curve.name in trial.series]
            panels.append(curve_panel(self._subject, curve, configuration, runs, curve.name))
        return chart_json(Chart(panels)) if panels else None

    def invert(self, question: Invert) -> Json:
        subject = self._subject
        solutions = subject.meta.invert(question.targets, question.fixed)
        view, space = SolutionView(subject, solutions), subject.space
        focus = subject.focus([], question.axes, {})
        points = [list(self._tidy(each).values()) for each in space.configurations(view.unit)]
        if solutions:
            dimension, distinct = solutions.dimension or 0, len(np.unique(view.unit, axis=0))
            words = shape_in_words(dimension, solutions.components, 0, distinct)
            if dimension == solutions._problem.view.continuous.sum() > 0:
                words = f"the solutions fill {counted(solutions.components, 'region')}"
            summary = f"T{words[1:]}."
        else:
            summary = "No configuration is predicted to do this; the sliders show the closest. "
            summary += loosening_in_words(solutions.loosen)
        picked = points[self._nearest(view.unit, self._configuration(question.near))]
        chart = view.chart(focus, pickable=True) if view.free else None
        return {
            "feasible": solutions.feasible,
            "summary": summary,
            "notes": solutions.notes,
            "points": points,
            "picked": picked,
            "free": [space.index(parameter.name) for parameter in view.free],
            "axes": [space.index(parameter.name) for parameter in view.pair(focus)],
            "chart": chart and chart_json(Chart(chart.panels, columns=2)),
        }

    def _nearest(self, points: Floats, configuration: Configuration) -> int:
        space = self._subject.space
        gaps = space.features(points) - space.features(space.to_unit([configuration]))
        return int(np.linalg.norm(gaps, axis=1).argmin())

    def run(self, question: Run) -> Json:
        if self._trials.obstacle:
            raise InputError(self._trials.obstacle)
        configuration = self._configuration(question.parameters)
        trials = self._trials.run(configuration, question.runs)
        errors = [trial.error for trial in trials if trial.error]
        failed = f"{len(errors)} of {counted(len(trials), 'run')} failed: " + "".join(errors[:1])
        observed = [
            [t.values[name] for t in trials if math.isfinite(t.values.get(name, math.nan))]
            for name in self._subject.forward.properties
        ]
        return {
            "observed": observed,
            "done": len(trials) - len(errors),
            "notes": [failed] * bool(errors),
            "curves": self._curves(configuration, trials),
        }


def _rounded(parameter: Parameter, value: Any) -> Value:
    """To five digits of the range: short enough to read, and still a solution."""
    if not parameter.continuous:
        return parameter.parse(value)
    size = value if parameter.log else parameter.high - parameter.low
    rounded = round(float(value), 4 - math.floor(math.log10(size)))
    return float(min(max(rounded, parameter.low), parameter.high))
