"""Spaces with constraints, written as in a study."""

from amf.study.parameters import declared_space
from amf.study.reading import check_tables

UNIT = (0, 1)


def space_of(parameters, fixed=None, **constraints):
    tables = {
        "parameters": parameters,
        "properties": {"y": "last(out)"},
        "constraints": constraints,
    }
    return declared_space(check_tables(tables | {"model": {"fixed": fixed or {}}}))


def shares(count, entry=UNIT, total=1):
    """So many parameters, from a onwards, that sum to at most `total`."""
    names = "abcdefghijklmnopqrst"[:count]
    return space_of(dict.fromkeys(names, entry), shares=f"{' + '.join(names)} <= {total}")


def mixed():
    parameters = {
        "a": {"min": 0.001, "max": 1, "scale": "log"},
        "herd.size": {"min": 1, "max": 40, "type": "int"},
        "kind": {"choices": ["p", "q", "r"]},
        "load": {"value": "a * herd.size"},
    }
    return space_of(parameters, light="load < 2", large="kind != 'p' or herd_size > 30")


def ring():
    return space_of({"a": UNIT, "b": UNIT}, ring="0.399 < sqrt((a-0.5)**2 + (b-0.5)**2) < 0.4")
