"""The registry of designs, which are the values of `method` under `[sample]`.

Designs are plug-ins, like adapters: each is named here or by an entry point, and is imported only
when it is needed. That lets a study be checked against its design's own options as it is read.
"""

from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from amf.errors import InputError, unknown
from amf.study.table import Table

GROUP = "amf.designs"
BUILT_IN = {
    "sobol": "amf.designs.sobol:Sobol",
    "random": "amf.designs.uniform:Uniform",
    "lhs": "amf.designs.latin:LatinHypercube",
    "grid": "amf.designs.grid:Grid",
    "dichotomy": "amf.designs.dichotomy:Dichotomy",
    "mesh": "amf.designs.mesh:Mesh",
    "hill-climb": "amf.designs.hill_climb:HillClimb",
    "refutation": "amf.designs.refutation:Refutation",
    "active": "amf.designs.active:Active",
}


def method_names() -> list[str]:
    installed = {point.name for point in entry_points(group=GROUP)}
    return [*BUILT_IN, *sorted(installed - BUILT_IN.keys())]


def load_design(method: str) -> Any:
    """Returns the design's class. A package cannot replace a built-in design."""
    if method in BUILT_IN:
        return EntryPoint(method, BUILT_IN[method], GROUP).load()
    points = {point.value: point for point in entry_points(group=GROUP, name=method)}
    if not points:
        advice = "If another package provides this design, install that package."
        raise InputError(f"{unknown('method', method, method_names())} {advice}", "sample.method")
    if len(points) > 1:
        raise unusable(method, f"several packages provide it ({', '.join(sorted(points))})")
    (point,) = points.values()
    try:
        design = point.load()
    except (Exception, SystemExit) as error:
        reason = f"importing {point.value} raised {type(error).__name__}: {error}"
        raise unusable(method, reason) from error
    options = getattr(design, "Options", None)
    if not (isinstance(design, type) and hasattr(design, "default_replications")):
        raise unusable(method, f"{point.value} is not a subclass of amf.designs.Design")
    if not (isinstance(options, type) and issubclass(options, Table)):
        raise unusable(method, f"{point.value}.Options is not a subclass of Design.Options")
    return design


def unusable(method: str, reason: str) -> InputError:
    return InputError(
        f"The design {method!r} cannot be used, because {reason.rstrip('.')}. Repair or uninstall "
        "the package that provides it, or choose another method.",
        "sample.method",
    )


def design_if_usable(method: str) -> Any:
    """Returns None for a missing or broken design, since its stored results must still open."""
    with suppress(InputError):
        return load_design(method)
    return None


def all_options() -> Iterator[tuple[str, type[Table]]]:
    """The name and the options of every usable design."""
    for method in method_names():
        if (design := design_if_usable(method)) is not None:
            yield method, design.Options


def methods_with(key: str) -> dict[str, type[Table]]:
    return {method: options for method, options in all_options() if key in options.model_fields}
