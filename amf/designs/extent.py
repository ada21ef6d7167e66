"""The smallest box around the feasible part of a space, over which grids and cells are laid."""

from dataclasses import replace

import numpy as np

from amf.space import Floats, Parameter, Space

# SLSQP meets its constraints to about this precision, and so are the ends rounded.
_DIGITS = 7


def feasible_extent(space: Space) -> Floats:
    """The lowest and the highest position along each axis, as two rows."""
    extent = np.array([np.zeros(len(space)), np.ones(len(space))])
    axes = [axis for axis in space.constrained_axes if not space.parameters[axis].categorical]
    relaxed = replace(space, parameters=tuple(map(_without_levels, space)))
    for axis in axes:
        for side, sign in enumerate((1, -1)):
            start = space.snap(
                space.typical_points[[(sign * space.typical_points[:, axis]).argmin()]]
            )
            end = _pushed(relaxed, start[0], axes, axis, sign)
            parameter = space.parameters[axis]
            extent[side, axis] = (
                end if parameter.continuous else _level_within(parameter, end, sign)
            )
    return extent


def _without_levels(parameter: Parameter) -> Parameter:
    if parameter.categorical or parameter.continuous:
        return parameter
    low, high = parameter.from_unit(np.array([0.0, 1.0])).tolist()
    return replace(parameter, kind="real", step=None, low=low, high=high)


def _pushed(space: Space, start: Floats, axes: list[int], axis: int, sign: int) -> float:
    """How far a point can go along an axis. If the optimiser fails, that is the whole range."""
    from scipy.optimize import minimize

    def slack(moved: Floats) -> Floats:
        point = start.copy()
        point[axes] = moved
        return np.asarray(-space.constraint_values(point[None])[0])

    direction = sign * np.equal(axes, axis).astype(float)
    found = minimize(
        lambda moved: moved @ direction,
        start[axes],
        jac=lambda moved: direction,
        method="SLSQP",
        bounds=[(0, 1)] * len(axes),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-10},
    )
    end = float(found.x[axes.index(axis)])
    if not found.success or sign * (end - start[axis]) > 10.0**-_DIGITS:
        return float(sign < 0)
    return round(end, _DIGITS)


def _level_within(parameter: Parameter, end: float, sign: int) -> float:
    level = parameter.level_at(np.array([end]))
    if sign * (end - parameter.level_position(level)[0]) > 10.0 ** (1 - _DIGITS):
        level = np.clip(level + sign, 0, parameter.level_count - 1)
    return float(parameter.level_position(level)[0])
