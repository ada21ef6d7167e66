"""Prints the lowest version of each dependency that pyproject.toml admits, as pip's constraints."""

import tomllib
from pathlib import Path

# The bundled models need this. `make test-mesa` covers the older versions.
MESA_FOR_DEMO = "mesa>=3.1"

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["tables"], *extras["cluster"]]:
    if requirement.startswith("mesa"):
        requirement = MESA_FOR_DEMO
    name_and_version, separator, marker = requirement.partition(";")
    print(name_and_version.replace(">=", "==") + separator + marker)
