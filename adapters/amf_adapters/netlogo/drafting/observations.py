"""What to read from runs, and the properties to make of it."""

import re

from amf.adapter import Draft
from amf_adapters.netlogo.drafting.kinds import gives_number
from amf_adapters.netlogo.drafting.length import Length
from amf_adapters.netlogo.drafting.names import Source, observation_names
from amf_adapters.netlogo.drafting.statements import statements
from amf_adapters.netlogo.language import number, on_one_line, tokens
from amf_adapters.netlogo.modelfile import ModelFile, Readout
from amf_adapters.netlogo.outline import assigned, only_value

MAX_OBSERVATIONS = 6
"""A judgement: each one adds properties to learn and to read through in a first study."""
MAX_WITH_METRICS = 8
"""The author's own choice of metrics deserves more room than AMF's guesses from widgets."""
_READINGS_IF_CUT_SHORT = 50
"""Enough to show a trend at the end of a run, and few enough for a slow reporter."""
_PLOTTED = re.compile(r"(?:plot|plotxy ticks) (.+)", re.IGNORECASE)
_COMMANDS = {"let", "set", "ask", "if", "ifelse", "foreach", "histogram", "stop", "plotxy", "plot"}
_PLOT_WORDS = ("plot-", "set-plot", "set-current", "clear-plot", "auto-plot", "set-histogram")
_ALIGNMENT = "sqrt ((mean [ dx ] of turtles) ^ 2 + (mean [ dy ] of turtles) ^ 2)"
_CHANGES_AGENTS = re.compile(
    r"die|crt|cro|(create|hatch|sprout|layout|diffuse|uphill|downhill|clear).*|fd|forward|bk|back"
    r"|jump|setxyz?|move-to|home|lt|left|rt|right|face.*|run|(table|array|matrix):(put|set).*"
)
"""The commands that change the world without `set`."""
_CALENDAR = re.compile(
    r"((current|sim|simulation)[-_]?)?(tick|step|time|hour|day|week|month|season|year|date)s?"
)


def _shown(model: ModelFile, go: str) -> tuple[list[Source], list[str]]:
    """The single numbers that monitors and plots show, and the names of the other monitors."""
    found: dict[tuple[str, ...], Source] = {}
    left_out = []
    for monitor in model.monitors:
        reporter = on_one_line(monitor.code)
        if not gives_number(reporter, model):
            left_out.append(monitor.label or reporter)
        elif is_informative(reporter, model):
            found.setdefault(tuple(tokens(reporter)), Source(monitor.label, reporter, "monitor"))
    for pen in model.pens:
        if plotted := _plotted(pen, model):
            alone = sum(other.plot == pen.plot for other in model.pens) == 1
            label = pen.plot if alone or re.fullmatch(r"default|pen-\d+", pen.label) else pen.label
            source = Source(label, plotted, f"plot {pen.plot!r}", plot=pen.plot)
            key = tuple(tokens(plotted))
            found[key] = found.get(key, source)._replace(over_time=True)
    for source in _plotted_by_code(model, go):
        found.setdefault(tuple(tokens(source.reporter)), source)
    for source in _from_histograms(model):
        if len(found) < MAX_OBSERVATIONS:
            found.setdefault(tuple(tokens(source.reporter)), source)
    stepping = model.outline.reachable(go)
    sources = sorted(found.values(), key=lambda each: _is_static(each.reporter, model, stepping))
    return sources if len(sources) > MAX_OBSERVATIONS else list(found.values()), left_out


def _is_static(reporter: str, model: ModelFile, stepping: list[str]) -> bool:
    """Whether it seems to show only what setup made, since steps change nothing that it reads."""
    words = set(model.outline.reachable(reporter))
    if not words.isdisjoint(assigned(stepping)):
        return False
    return not any(_CHANGES_AGENTS.fullmatch(word) for word in stepping)


def with_widgets(metrics: list[Source], model: ModelFile, go: str) -> list[Source]:
    """The experiments' metrics, and then as much of what the widgets show as there is room for."""
    recorded = [tokens(each.reporter) for each in metrics]
    others = [each for each in _shown(model, go)[0] if tokens(each.reporter) not in recorded]
    return [*metrics, *others][:MAX_WITH_METRICS]


def from_widgets(model: ModelFile, draft: Draft, go: str) -> list[Source]:
    """What the widgets show; failing that, the model's variables."""
    sources, left_out = _shown(model, go)
    left_out += [source.label or source.reporter for source in sources[MAX_OBSERVATIONS:]]
    if any(left_out):
        draft.notes.append(
            f"These are not observed, because they are not single numbers or come after the "
            f"first {MAX_OBSERVATIONS}: "
            f"{', '.join(filter(None, left_out))}."
        )
    if not sources:
        draft.notes.append(
            "No monitor or plot shows a single number, so [observe] is a guess. Put in reporters "
            "for what you care about."
        )
    return sources[:MAX_OBSERVATIONS] or _from_code(model, go)


def is_informative(reporter: str, model: ModelFile) -> bool:
    """Not a constant, a setting, the calendar, the clock or the mouse."""
    if _CALENDAR.fullmatch(reporter.lower()):
        return False
    words = model.outline.reachable(reporter)
    if any(word == "timer" or word.startswith(("mouse-", "hubnet-", "user-")) for word in words):
        return False
    settings = {control.name.lower() for control in model.controls} - assigned(model.outline.words)
    uninformative = {"ticks", "precision", "round", "+", "-", "*", "/", "(", ")", *settings}
    return any(word not in uninformative and number(word) is None for word in words)


def _plotted(pen: Readout, model: ModelFile) -> str | None:
    """The reporter of a pen that does nothing but plot it."""
    match = _PLOTTED.fullmatch(on_one_line(pen.code))
    if match is None:
        return None
    words, procedures = tokens(match[1]), model.outline.procedures
    for word in words:
        is_command = word in procedures and not procedures[word].reports
        if is_command or word in _COMMANDS or word.startswith(_PLOT_WORDS):
            return None
    return match[1] if gives_number(match[1], model) and is_informative(match[1], model) else None


def _plotted_by_code(model: ModelFile, go: str) -> list[Source]:
    """Older models plot in procedures of their own, and not in their pens."""
    outline, sources = model.outline, []
    for name in dict.fromkeys(outline.reachable(go)):
        procedure = outline.procedures.get(name)
        if procedure is None or "set-current-plot" not in procedure.body:
            continue
        body, plot, pen = statements(procedure.body, outline), "", ""
        local = {*procedure.inputs, *(w for s in body if s.command == "let" for w in s.inputs[:1])}
        for command, inputs, _ in body:
            code = " ".join(inputs)
            if command == "set-current-plot":
                plot, pen = code.strip('"'), ""
            elif command == "set-current-plot-pen":
                pen = code.strip('"')
            elif local.isdisjoint(inputs) and (
                plotted := _plotted(Readout(pen, f"{command} {code}"), model)
            ):
                label = plot if pen in ("", "default") else pen
                sources.append(Source(label, plotted, f"plot {plot!r}", True, plot))
    return sources


def _from_histograms(model: ModelFile) -> list[Source]:
    sources = {}
    for pen in model.pens:
        for command, inputs, _ in statements(tokens(pen.code), model.outline):
            if command == "histogram" and inputs[:1] == ["["] and inputs[2:4] == ["]", "of"]:
                values, origin = " ".join(inputs), f"histogram {pen.plot!r}"
                for word, summary in (("mean", "mean"), ("sd", "standard-deviation")):
                    label = f"{word} {inputs[1]}"
                    sources[label] = Source(label, f"{summary} {values}", origin)
    return list(sources.values())


def _from_code(model: ModelFile, go: str) -> list[Source]:
    outline = model.outline
    stepping = outline.reachable(go)
    changed = assigned(stepping)

    def numbers(declaration: str) -> list[str]:
        names = outline.declared.get(declaration, [])
        return [name for name in names if name in changed and gives_number(name, model)]

    varying = [name for name in numbers("globals") if only_value(name, outline.words) is None]
    reporters = {name: name for name in varying[:3]}
    for kind in ("patches", "turtles", *outline.breeds):
        for name in numbers(f"{kind}-own")[:2]:
            if name.endswith("?"):
                reporters[f"{kind} {name}"] = f"count {kind} with [ {name} = true ]"
            else:
                reporters[f"mean {name}"] = f"mean filter is-number? [ {name} ] of {kind}"
    if any(word.startswith(("create-", "crt", "cro", "sprout")) for word in outline.words):
        if {"die", "hatch", "sprout"} & {word.split("-")[0] for word in stepping}:
            reporters["turtles"] = "count turtles"
        reporters["occupied patches"] = "count patch-set [ patch-here ] of turtles"
        if "heading" in stepping and not model.three_d:
            reporters["alignment"] = _ALIGNMENT
    if "pcolor" in changed or not reporters:
        reporters["coloured patches"] = "count patches with [ pcolor != black ]"
    return [Source(*each, "a guess") for each in reporters.items()][:MAX_OBSERVATIONS]


def add_observations(
    draft: Draft, sources: list[Source], length: Length, every: int | str = 1
) -> None:
    names = observation_names(sources, list(draft.tables["parameters"]))
    steps = draft.tables["model"].get("steps")
    properties, stops = draft.tables["properties"], length.stops
    # Only a series can show that a value was still changing when its run was cut short.
    sparse = max(steps // _READINGS_IF_CUT_SHORT, 1) if steps and length.cut_short else "end"
    for name, source in zip(names, sources, strict=True):
        over_time = source.over_time and every != "end"
        interval = every if over_time else sparse
        entry = source.reporter if interval == 1 else {"value": source.reporter, "every": interval}
        draft.tables["observe"][name] = entry
        draft.comments["observe", name] = source.origin
        properties[name] = f"last({name})"
        if over_time:
            settled = "" if stops or not steps else f", after={steps // 2}"
            properties[f"{name}_mean"] = f"mean({name}{settled})"
    if stops and "duration" not in map(str.lower, draft.tables["parameters"]):
        properties["duration"] = "steps"
        draft.comments["properties", "duration"] = "until the model stops, or the most steps"
