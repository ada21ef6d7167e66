"""What the report and the explorer share: templates, and the files that a page needs."""

import importlib.util
from pathlib import Path
from typing import Any

import jinja2

from amf.errors import AmfError, counted
from amf.progress import duration
from amf.space import percent, show

STATIC = Path(__file__).parent / "static"


def plotly_script() -> Path:
    """The copy of plotly.js in the installed package, found without the slow import."""
    found = importlib.util.find_spec("plotly")
    if found is None or found.origin is None:
        raise AmfError("The plotly package is not installed. Install it with: pip install plotly.")
    return Path(found.origin).parent / "package_data" / "plotly.min.js"


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"show": show, "percent": percent, "counted": counted}
    environment.filters["duration"] = duration
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render(values)


def page_sources() -> list[Path]:
    """The templates, scripts and styles. A stored page is out of date when one of them changes."""
    return sorted([*STATIC.iterdir(), *STATIC.with_name("templates").iterdir()])
