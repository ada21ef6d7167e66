"""A policy at work. Users' models import this, so it needs nothing heavier than numpy."""

import json
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from amf.errors import InputError, command, unknown
from amf.files import check_format, plain, replacing
from amf.policy.records import ClusterRecord, PolicyRecord, ScenarioOptimum
from amf.space import Configuration, Floats, Space, Value, is_number
from amf.text import read_text

FORMAT = 2
POLICY = "policy.json"


def format_of(record: PolicyRecord) -> int:
    """Format 2 adds constraints and derived parameters, which a reader of format 1 would ignore."""
    return FORMAT if "space" in record else 1


def with_derived_controls(
    space: Space, scenario: Configuration, controls: Configuration
) -> Configuration:
    """The controls, and the derived parameters that depend on any of them."""
    complete = space.with_derived(scenario | controls)
    return controls | {
        name: complete[name]
        for name, formula, _ in space.formulas.derived
        if any(space.names[axis] in controls for axis in space.axes_in(formula))
    }


def nearest(places: Floats, points: Floats) -> Any:
    """For each point, the index of the nearest place."""
    return np.square(points[:, None, :] - places).sum(axis=2).argmin(axis=1)


class Policy:
    """Gives the configuration for the scenario at hand.

    Get one from `amf.make_policy` or `Policy.load`. It remembers its last choice, so each run of a
    model should load its own.

    Attributes
    ----------
    changes : int
        How often `choose` has given another configuration than the time before.

    Examples
    --------
    >>> policy
    <Policy of 2 cluster(s) over b>
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        self._document: PolicyRecord = plain(dict(document))
        self._space = Space.from_json(document["scenario_parameters"])
        controls = Space.from_json(document["control_parameters"])
        self._whole = Space.from_json(document.get("space", ()))
        derived = self._whole.derived_names
        self._tables: dict[str, tuple[Floats, list[Configuration]]] = {}
        for by, rows in (("cluster", self.clusters), ("scenario", self.optima)):
            if not rows:
                raise InputError("It lists no configuration.")
            scenarios = [self._space.parse(row["scenario"]) for row in rows]
            chosen = (row["parameters"].items() for row in rows)
            configurations = [
                controls.parse({name: value for name, value in items if name not in derived})
                for items in chosen
            ]
            self._tables[by] = self._space.features(self._space.to_unit(scenarios)), configurations
        self._chosen: Configuration | None = None
        self._calls = 0
        self.changes = 0

    def __repr__(self) -> str:
        return f"<Policy of {len(self.clusters)} cluster(s) over {', '.join(self._space.names)}>"

    @property
    def summary(self) -> PolicyRecord:
        """All that is known about it: its goal, clusters, optima and losses."""
        return self._document.copy()

    @property
    def clusters(self) -> list[ClusterRecord]:
        """Each cluster's central `scenario`, its `parameters`, and what they lose."""
        return list(self._document["clusters"])

    @property
    def optima(self) -> list[ScenarioOptimum]:
        """Each `scenario` that was optimised, its best `parameters`, and its `cluster`."""
        return list(self._document["optima"])

    def choose(
        self, scenario: Mapping[str, Value], by: str = "cluster", every: int = 1, margin: float = 0
    ) -> Configuration:
        """Gives the configuration for a scenario. Call it at each step of a model.

        Parameters
        ----------
        scenario : dict
            A value for each scenario parameter.
        by : str
            "cluster" for the nearest cluster, or "scenario" for the nearest optimised scenario.
            Each parameter's range counts as 1 in a distance.
        every : int
            It looks only at every so many calls, and repeats its last answer in between.
        margin : float
            It keeps its last answer until another is nearer by more than this (hysteresis), so
            that a noisy scenario at a border does not make it switch back and forth.

        Returns
        -------
        dict
            A value for each of the other parameters, and for those derived from them. Values that
            would break a constraint in this scenario are moved just inside it.

        Examples
        --------
        >>> list(policy.choose({"b": 0.3}, margin=0.1))
        ['a']
        """
        if by not in self._tables:
            raise InputError(unknown("rule", str(by), self._tables))
        if not (is_number(every) and every >= 1 and every % 1 == 0):
            raise InputError(f"every must be an integer of at least 1, not {every!r}.")
        if not (is_number(margin) and margin >= 0):
            raise InputError(
                f"margin must be a fraction of the ranges, such as 0.1, not {margin!r}."
            )
        if self._chosen is None or self._calls % every == 0:
            chosen = self._nearest_configuration(scenario, by, margin)
            self.changes += self._chosen is not None and chosen != self._chosen
            self._chosen = chosen
        self._calls += 1
        if not self._whole.formulas:
            return dict(self._chosen)
        here = self._space.parse(scenario)
        return with_derived_controls(
            self._whole, here, self._within_constraints(here, self._chosen)
        )

    def _within_constraints(self, scenario: Configuration, chosen: Configuration) -> Configuration:
        """The scenario is given, so only constraints that involve a control count."""
        if not self._whole.violated(scenario | chosen):
            return chosen
        space = self._whole.holding(scenario)
        binding = tuple(each for each in space.formulas.constraints if space.axes_in(each.formula))
        space = replace(space, formulas=replace(space.formulas, constraints=binding))
        if not space.violated(chosen):
            return chosen
        return space.configurations(space.nearest_feasible(space.to_unit([chosen])))[0]

    def _nearest_configuration(
        self, scenario: Mapping[str, Value], by: str, margin: float
    ) -> Configuration:
        places, configurations = self._tables[by]
        here = self._space.features(self._space.to_unit([self._space.parse(scenario)]))
        distances = np.linalg.norm(places - here, axis=1)
        for index in np.flatnonzero(distances < distances.min() + margin).tolist():
            if configurations[index] == self._chosen:
                return self._chosen
        return configurations[int(distances.argmin())]

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the policy as JSON.

        Parameters
        ----------
        path : path
            The file to write.

        Examples
        --------
        >>> policy.save("lights.json")
        """
        stored = {key: value for key, value in self._document.items() if key != "file"}
        text = json.dumps(
            {"format": format_of(self._document)} | stored, indent=1, ensure_ascii=False
        )
        with replacing(Path(path)) as stream:
            stream.write(text.encode() + b"\n")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Opens a stored policy.

        Parameters
        ----------
        path : path
            A `policy.json`, or the results folder that holds one.

        Returns
        -------
        Policy

        Examples
        --------
        >>> policy.save("lights.json")
        >>> amf.Policy.load("lights.json").clusters == policy.clusters
        True
        """
        file = Path(path) / POLICY if Path(path).is_dir() else Path(path)
        if not file.exists():
            raise InputError(
                f"There is no such file. Use {command('policy')} to write it.", file=str(file)
            )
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
                f"This file is damaged or is not a policy ({why}). "
                f"Use {command('policy')} to write it again.",
                file=str(file),
            ) from error
