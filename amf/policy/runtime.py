"""A policy at work. Users' models import this, so it needs nothing heavier than numpy."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from amf.errors import InputError, unknown
from amf.files import check_format, plain, replacing
from amf.space import Configuration, Floats, Space, Value, is_number
from amf.text import read_text

FORMAT = 1
POLICY = "policy.json"


def nearest(places: Floats, points: Floats) -> Any:
    """For each point, the index of the nearest place."""
    return np.square(points[:, None, :] - places).sum(axis=2).argmin(axis=1)


class Policy:
    """Gives the configuration for the scenario at hand. Get one from `make_policy` or `load`.

    It remembers its last choice, so each run of a model should load its own.
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document = plain(dict(document))
        self._space = Space.from_json(document["scenario_parameters"])
        controls = Space.from_json(document["control_parameters"])
        self._tables: dict[str, tuple[Floats, list[Configuration]]] = {}
        for by, rows in (("cluster", self.clusters), ("scenario", self.optima)):
            if not rows:
                raise InputError("it lists no configuration.")
            scenarios = [self._space.parse(row["scenario"]) for row in rows]
            configurations = [controls.parse(row["parameters"]) for row in rows]
            self._tables[by] = self._space.features(self._space.to_unit(scenarios)), configurations
        self._chosen: Configuration | None = None
        self._calls = 0
        self.changes = 0
        """How often `choose` has given another configuration than the time before."""

    def __repr__(self) -> str:
        return f"<Policy of {len(self.clusters)} cluster(s) over {', '.join(self._space.names)}>"

    @property
    def clusters(self) -> list[dict[str, Any]]:
        """Each cluster's central `scenario`, its `parameters`, and what they lose."""
        return list(self._document["clusters"])

    @property
    def optima(self) -> list[dict[str, Any]]:
        """Each `scenario` that was optimised, its best `parameters`, and its `cluster`."""
        return list(self._document["optima"])

    def choose(
        self, scenario: Mapping[str, Value], by: str = "cluster", every: int = 1, margin: float = 0
    ) -> Configuration:
        """The configuration of the nearest "cluster", or of the nearest "scenario".

        Call it at each step. With `every`, it looks only at every so many calls, and repeats its
        last answer in between. With `margin`, it keeps its last answer until another is nearer by
        more than that, so that a noisy scenario at a border does not make it flicker. Each
        parameter's range counts as 1 in a distance.
        """
        if by not in self._tables:
            raise InputError(unknown("rule", str(by), self._tables))
        if not (is_number(every) and every >= 1 and every % 1 == 0):
            raise InputError(f"every is a whole number of calls, at least 1; got {every!r}.")
        if not (is_number(margin) and margin >= 0):
            raise InputError(f"margin is a share of the ranges, such as 0.1; got {margin!r}.")
        if self._chosen is None or self._calls % every == 0:
            chosen = self._look(scenario, by, margin)
            self.changes += self._chosen is not None and chosen != self._chosen
            self._chosen = chosen
        self._calls += 1
        return dict(self._chosen)

    def _look(self, scenario: Mapping[str, Value], by: str, margin: float) -> Configuration:
        places, configurations = self._tables[by]
        here = self._space.features(self._space.to_unit([self._space.parse(scenario)]))
        distances = np.linalg.norm(places - here, axis=1)
        for index in np.flatnonzero(distances < distances.min() + margin).tolist():
            if configurations[index] == self._chosen:
                return self._chosen
        return configurations[int(distances.argmin())]

    def save(self, path: str | PathLike[str]) -> None:
        text = json.dumps({"format": FORMAT} | self._document, indent=1, ensure_ascii=False)
        with replacing(Path(path)) as stream:
            stream.write(text.encode() + b"\n")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """From a policy.json, or from the results folder that holds one."""
        file = Path(path) / POLICY if Path(path).is_dir() else Path(path)
        if not file.exists():
            raise InputError("there is no such file. amf policy writes it.", file=str(file))
        text = read_text(file)
        try:
            document = json.loads(text)
            check_format(file, document.get("format"), FORMAT)
            return cls(document)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            if isinstance(error, InputError) and error.file:
                raise
            why = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise InputError(
                f"is damaged, or is no policy ({why}). amf policy writes it again.", file=str(file)
            ) from error
