"""The report: one page that holds all it needs, so that it opens offline and can be sent on."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from amf.errors import AmfWarning, InputError, counted, noting_warnings
from amf.explain.regions import RegionsResult
from amf.store.results import DATASET
from amf.study.sample_table import SampleTable
from amf.views.chart import Chart
from amf.views.charts import FIGURES
from amf.views.charts.regions import chart_of_regions, regions_of
from amf.views.charts.sample import has_cells
from amf.views.figure_data import FigureData, Focus
from amf.views.pages import STATIC, plotly_script, render
from amf.views.plotly_backend import chart_json
from amf.views.summary import range_of, source_of, trusts_in

FORMAT = 1
"""Raised whenever the page changes, so that stored reports are made again."""

_MOST_PROPERTIES = 16
_MOST_REGIONS = 8
_CONFIGURATIONS_FOR_REGIONS = range(40, 20_001)


@dataclass
class Section:
    """The template has each section's heading and explanation, under the name of its figure."""

    name: str
    chart: Chart | None = None
    cautions: list[str] = field(default_factory=list)
    regions: list[RegionsResult] = field(default_factory=list)


def report_page(subject: FigureData, version: str) -> str:
    status, dataset, results = subject.status(), subject.dataset, subject.surrogate.results
    mapped = results.entry(DATASET).get("summary", {}) if results and dataset else {}
    sections = [_section(subject, name, shown) for name, shown in _plan(subject)]
    sampled = "model" in subject.study
    return render(
        "report.html",
        subject=subject,
        version=version,
        source=source_of(subject),
        design=SampleTable(**subject.study.get("sample", {})) if sampled else None,
        status=status,
        cautions=[*subject.warnings, *_without_failures(mapped.get("warnings", []), status)],
        trusts=trusts_in(subject),
        outputs={name: subject.forward.outputs[name] for name in subject.forward.properties},
        ranges={parameter.name: range_of(parameter) for parameter in subject.space},
        left_out=subject.varying[_MOST_PROPERTIES:],
        sections=sections,
        charts={each.name: chart_json(each.chart) for each in sections if each.chart},
        styles=[(STATIC / name).read_text("utf-8") for name in ("page.css", "report.css")],
        scripts=[
            path.read_text("utf-8")
            for path in (plotly_script(), STATIC / "charts.js", STATIC / "report.js")
        ],
    )


def _without_failures(cautions: list[str], status: dict[str, Any]) -> list[str]:
    """Leaves out the stored warning about failed runs if they have a table of their own."""
    return [each for each in cautions if not (status.get("causes") and "failed run" in each)]


def _plan(subject: FigureData) -> Iterator[tuple[str, list[str]]]:
    """The figures that apply, each with its properties."""
    varying, several = subject.varying[:_MOST_PROPERTIES], len(subject.space) > 1
    outputs, dataset = subject.forward.outputs, subject.dataset
    # A picture of what cannot be predicted would only show patterns in noise.
    trusted = [name for name in varying if outputs[name].quality.predictable]
    coefficients = [name for curve in subject.forward.curves for name in curve.properties]
    enough = dataset is not None and len(dataset.configurations) in _CONFIGURATIONS_FOR_REGIONS
    plain = [name for name in trusted if name not in coefficients][:_MOST_REGIONS]
    wanted = {
        "accuracy": varying,
        "response": trusted if several else varying,
        "map": trusted * several,
        "curves": coefficients,
        "sensitivity": trusted * several,
        "regions": plain * (several and enough),
    }
    yield from ((name, shown) for name, shown in wanted.items() if shown)
    if has_cells(subject):
        yield "cells", []
    elif several or subject.status().get("failures"):
        yield "sample", []


def _section(subject: FigureData, name: str, shown: list[str]) -> Section:
    """Its warnings go on the page, beside the figure that they are about."""
    section, focus = Section(name), Focus(shown)
    with warnings.catch_warnings(), noting_warnings() as heard:
        warnings.simplefilter("ignore", AmfWarning)
        try:
            if name == "regions":
                section.regions = regions_of(subject, focus)
                section.chart = chart_of_regions(subject, focus, section.regions)
            else:
                section.chart = FIGURES[name](subject, focus)
        except InputError as error:
            heard.append(f"this figure is missing: {error}")
    if name == "regions" and section.regions and heard:
        held_out = counted(section.regions[0]["held_out"], "held-out configuration")
        heard = [f"precision and coverage are rough: they rest on only {held_out}."]
    section.cautions = list(dict.fromkeys(heard))
    return section
