"""The distribution of a run, as it is stored in `forward.npz`.

The keys here are the stored format and must never change; the attributes can be renamed freely.
Names are kept in lists of pairs, because the user chooses them.
"""

import numpy as np

from amf.forward.regressor import State
from amf.forward.regressors import from_stored, to_stored
from amf.forward.uncertainty.copula import Copula
from amf.forward.uncertainty.density_network import Array, Network
from amf.forward.uncertainty.marginal import Candidate, Inputs, Marginal
from amf.forward.uncertainty.standard_error import Anchors, ErrorModel, Reference
from amf.forward.uncertainty.support import Support
from amf.forward.uncertainty.variance import LogLinear, Terms


def write_errors(model: ErrorModel) -> State:
    terms, anchors, reference = model.terms, model.anchors, model.reference
    return {
        "terms": [terms.levels, terms.poles, terms.relevance, terms.centres, terms.reach],
        "noise": [model.noise.coefficients, model.noise.limits],
        "amplitude": [model.amplitude.coefficients, model.amplitude.limits],
        "anchors": [anchors.lengths, anchors.places, anchors.noise, anchors.residuals],
        "reference": reference and [to_stored(reference.regressor), reference.weight],
        "calibration": model.calibration,
        "runs": model.runs,
    }


def read_errors(stored: State) -> ErrorModel:
    reference = stored["reference"]
    return ErrorModel(
        Terms(*stored["terms"]),
        LogLinear(*stored["noise"]),
        LogLinear(*stored["amplitude"]),
        Anchors(*stored["anchors"]),
        reference and Reference(from_stored(reference[0]), reference[1]),
        stored["calibration"],
        stored.get("runs", np.inf),
    )


def write_marginal(marginal: Marginal) -> State:
    support, inputs = marginal.support, marginal.inputs
    return {
        "support": [support.low, support.high, support.step],
        "levels": [[name, levels.tolist()] for name, levels in inputs.levels.items()],
        "inputs": [inputs.relevance, inputs.centre, inputs.sd, inputs.typical_spread],
        "candidates": [
            {"relative": each.relative, "network": _compact(each.network), "weight": each.weight}
            for each in marginal.candidates
        ],
    }


def _compact(network: Network) -> list[Array]:
    """The layers were trained in single precision, so nothing is lost."""
    return [network.start, *(layer.astype(np.float32) for layer in network[1:])]


def read_marginal(stored: State) -> Marginal:
    return Marginal(
        Support(*stored["support"]),
        Inputs({name: np.array(levels) for name, levels in stored["levels"]}, *stored["inputs"]),
        [
            Candidate(
                each["relative"],
                Network(*(array.astype(float) for array in each["network"])),
                each["weight"],
            )
            for each in stored["candidates"]
        ],
    )


def write_copula(copula: Copula) -> State:
    return {
        "names": list(copula.orders),
        "orders": np.array(list(copula.orders.values()), dtype=np.int32),
        "has_value": list(copula.has_value.items()),
        "levels": [[name, levels.tolist()] for name, levels in copula.levels.items()],
        "stretch": copula.stretch,
        "places": copula.places,
    }


def read_copula(stored: State) -> Copula:
    return Copula(
        dict(zip(stored["names"], stored["orders"].astype(np.intp), strict=True)),
        dict(stored["has_value"]),
        {name: np.array(levels) for name, levels in stored["levels"]},
        stored["stretch"],
        stored["places"],
    )
