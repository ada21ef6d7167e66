"""The report: one page that holds all it needs, so that it opens offline and can be shared."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

from amf.errors import AmfWarning, InputError, counted, noting_warnings
from amf.explain.regions import RegionsResult
from amf.store.results import DATASET
from amf.store.status import StatusResult
from amf.study.sample_table import SampleTable
from amf.views.chart import Chart
from amf.views.charts import FIGURES
from amf.views.charts.regions import chart_of_regions, regions_of
from amf.views.charts.sample import has_cells
from amf.views.figure_data import FigureData, Focus, NoStatus
from amf.views.pages import STATIC, plotly_script, render
from amf.views.plotly_backend import chart_json
from amf.views.summary import accuracies_of, range_of, source_of

FORMAT = 1

# These limits keep the report within the time and size that benchmarks/views.py allows it.
_MAX_PROPERTIES = 16
"""The most properties that get figures."""
_MAX_REGIONS = 8
"""The most properties for which regions are sought."""
_CONFIGURATIONS_FOR_REGIONS = range(40, 20_001)
"""With fewer, hardly any match is held out to score a rule. With more, the search is slow."""


@dataclass
class Section:
    """The template has each section's heading and explanation, under the name of its figure."""

    name: str
    chart: Chart | None = None
    notes: list[str] = field(default_factory=list)
    regions: list[RegionsResult] = field(default_factory=list)


def report_page(data: FigureData, version: str) -> str:
    status, dataset, results = data.status(), data.dataset, data.surrogate.results
    mapped = results.entry(DATASET).get("summary", {}) if results and dataset else {}
    sections = [_section(data, name, shown) for name, shown in _plan(data)]
    sampled = "model" in data.study
    return render(
        "report.html",
        data=data,
        version=version,
        source=source_of(data),
        design=SampleTable(**data.study.get("sample", {})) if sampled else None,
        status=status,
        notes=[*data.warnings, *_without_failures(mapped.get("warnings", []), status)],
        accuracies=accuracies_of(data),
        outputs={name: data.forward.outputs[name] for name in data.forward.properties},
        ranges={parameter.name: range_of(parameter) for parameter in data.space},
        left_out=data.varying[_MAX_PROPERTIES:],
        sections=sections,
        charts={each.name: chart_json(each.chart) for each in sections if each.chart},
        styles=[(STATIC / name).read_text("utf-8") for name in ("page.css", "report.css")],
        scripts=[
            path.read_text("utf-8")
            for path in (plotly_script(), STATIC / "charts.js", STATIC / "report.js")
        ],
    )


def _without_failures(notes: list[str], status: StatusResult | NoStatus) -> list[str]:
    """Leaves out the stored warning about failed runs if they have a table of their own."""
    return [each for each in notes if not (status.get("causes") and "failed run" in each)]


def _plan(data: FigureData) -> Iterator[tuple[str, list[str]]]:
    """The figures that apply, each with its properties."""
    varying, several = data.varying[:_MAX_PROPERTIES], len(data.space) > 1
    outputs, dataset = data.forward.outputs, data.dataset
    # A picture of what cannot be predicted would only show patterns in noise.
    predictable = [name for name in varying if outputs[name].quality.predictable]
    coefficients = [name for curve in data.forward.curves for name in curve.properties]
    enough = dataset is not None and len(dataset.configurations) in _CONFIGURATIONS_FOR_REGIONS
    scalars = [name for name in predictable if name not in coefficients][:_MAX_REGIONS]
    wanted = {
        "accuracy": varying,
        "response": predictable if several else varying,
        "map": predictable * several,
        "curves": [*coefficients, *data.learnt_series],
        "sensitivity": predictable * several,
        "regions": scalars * (several and enough),
    }
    yield from ((name, shown) for name, shown in wanted.items() if shown)
    if has_cells(data):
        yield "cells", []
    elif several or data.status().get("failures"):
        yield "sample", []


def _section(data: FigureData, name: str, shown: list[str]) -> Section:
    """Draws one figure. Any warning goes on the page, beside that figure."""
    section, focus = Section(name), Focus(shown)
    with warnings.catch_warnings(), noting_warnings() as issued:
        warnings.simplefilter("ignore", AmfWarning)
        try:
            if name == "regions":
                section.regions = regions_of(data, focus)
                section.chart = chart_of_regions(data, focus, section.regions)
            else:
                section.chart = FIGURES[name](data, focus)
        except InputError as error:
            issued.append(f"This figure could not be drawn. {error}")
    if name == "regions" and section.regions and issued:
        held_out = counted(section.regions[0]["held_out"], "held-out configuration")
        issued = [f"Precision and coverage are rough estimates: they rest on only {held_out}."]
    section.notes = list(dict.fromkeys(issued))
    return section
