"""The BehaviorSpace experiments that are stored in a model."""

import contextlib
from xml.etree.ElementTree import Element

from amf.errors import InputError, unknown
from amf_adapters.netlogo.language import literals
from amf_adapters.netlogo.modelfile.contents import Experiment, ModelFile, ValueSet, numeric
from amf_adapters.netlogo.modelfile.elements import boolean, parse_xml

_CODE_TAGS = {
    *("preExperiment", "setup", "go", "final", "postRun", "postExperiment"),
    *("exitCondition", "runMetricsCondition"),
}


def _stored(model: ModelFile) -> dict[str, Element]:
    if not model.experiments_xml:
        return {}
    root = parse_xml(model.experiments_xml, model.path)
    return {each.get("name", ""): each for each in reversed(list(root.iter("experiment")))}


def readable_experiments(model: ModelFile) -> tuple[list[str], list[Experiment]]:
    """The names of all stored experiments, and those experiments that can be read."""
    stored, readable = _stored(model), []
    for name in reversed(stored):
        with contextlib.suppress(ValueError, KeyError):
            readable.append(_experiment(name, stored[name]))
    return list(reversed(stored)), readable


def read_experiment(model: ModelFile, name: str) -> Experiment:
    stored = _stored(model)
    if name not in stored:
        raise InputError(unknown("experiment", name, reversed(stored)), file=str(model.path))
    try:
        return _experiment(name, stored[name])
    except (ValueError, KeyError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"The experiment {name!r} cannot be read: {reason}. Correct it in BehaviorSpace.",
            file=str(model.path),
        ) from None


def _experiment(name: str, element: Element) -> Experiment:
    limit = element.find("timeLimit")
    return Experiment(
        name=name,
        repetitions=int(element.attrib["repetitions"]),
        every_step=boolean(element.get("runMetricsEveryStep", "true")),
        steps=int(element.get("timeLimit", 0) if limit is None else limit.attrib["steps"]),
        code={
            each.tag: each.text.strip()
            for each in element
            if each.tag in _CODE_TAGS and each.text and each.text.strip()
        },
        metrics=[each.text for each in element.iter("metric") if each.text],
        variables=_value_sets([*element, *element.iterfind("constants/*")]),
        sub_experiments=[_value_sets(list(each)) for each in element.iter("subExperiment")],
    )


def _value_sets(elements: list[Element]) -> list[ValueSet]:
    found = []
    for each in elements:
        if each.tag == "steppedValueSet":
            first, step, last = (numeric(each.attrib[key]) for key in ("first", "step", "last"))
            if step == 0 or (last - first) / step < 0:
                raise ValueError(f"steps of {step} never lead from {first} to {last}")
            found.append(ValueSet(each.attrib["variable"], stepped=(first, step, last)))
        elif each.tag == "enumeratedValueSet":
            values = [value for item in each for value in literals(item.attrib["value"])]
            found.append(ValueSet(each.attrib["variable"], tuple(values)))
    return found
