"""Learning paths over time."""

from collections.abc import Mapping

from amf.forward.series import Paths
from amf.properties.dataset import Dataset
from amf.space import Floats


def learn_paths(dataset: Dataset, held_out: Mapping[str, Floats]) -> Paths:
    """`held_out` has each property's cross-validated predictions, where it has a value."""
    return Paths()
