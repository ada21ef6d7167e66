"""`forward.npz`: the forward mapping as arrays and JSON."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from amf.files import open_archive, save_archive
from amf.forward.blend import Blend, Member
from amf.forward.constant import Constant
from amf.forward.curve_learner import CurveLearner
from amf.forward.foreign import Foreign
from amf.forward.formula import Formula
from amf.forward.gaussian_process import GaussianProcess
from amf.forward.intervals import Uncertainty
from amf.forward.local_scale import LocalScale
from amf.forward.loess import Loess
from amf.forward.mapping import ForwardMapping, Output, Quality, WholeCurve
from amf.forward.multilinear import Multilinear
from amf.forward.neighbours import NearestNeighbours
from amf.forward.network import Networks
from amf.forward.regressor import Regressor
from amf.forward.transforms import Transform
from amf.forward.trees import BoostedTrees
from amf.properties.dataset import Curve
from amf.space import Space

FORMAT = 1

_CLASSES: list[type[Regressor]] = [
    *(BoostedTrees, Constant, CurveLearner, Foreign, Formula),
    *(GaussianProcess, Loess, Multilinear, NearestNeighbours, Networks),
]
KINDS = {kind.kind: kind for kind in _CLASSES}


def save_forward(mapping: ForwardMapping, path: Path) -> None:
    regressors = mapping.regressors(list(mapping.outputs))

    def member(each: Member) -> dict[str, Any]:
        index = regressors.index(each.regressor)
        return {"regressor": index, "transform": asdict(each.transform), "column": each.column}

    def output(each: Output) -> dict[str, Any]:
        return vars(each) | {
            "blend": vars(each.blend) | {"members": [member(m) for m in each.blend.members]},
            "quality": asdict(each.quality),
            "uncertainty": each.uncertainty and asdict(each.uncertainty),
        }

    content = {
        "space": mapping.space.to_json(),
        "properties": mapping.properties,
        "regressors": [regressor.state() for regressor in regressors],
        "outputs": [[name, output(each)] for name, each in mapping.outputs.items()],
        "curves": [asdict(curve) for curve in mapping.curves],
        "whole_curves": [[name, asdict(each)] for name, each in mapping.whole_curves.items()],
        "sampled": mapping.sampled,
        "sampled_box": mapping.sampled_box,
    }
    save_archive(path, FORMAT, content)


def load_forward(path: Path, code_folder: Path) -> ForwardMapping:
    """`code_folder` is where a user's own regressor may lie."""
    with open_archive(path, FORMAT, "amf train writes it again.") as stored:
        regressors = [KINDS[state["kind"]].from_state(state) for state in stored["regressors"]]
        for regressor in regressors:
            if isinstance(regressor, Foreign):
                regressor.folder = code_folder

        def output(each: dict[str, Any]) -> Output:
            members = [
                Member(regressors[m["regressor"]], Transform(**m["transform"]), m["column"])
                for m in each["blend"]["members"]
            ]
            spread = each["uncertainty"]
            rebuilt: dict[str, Any] = {
                "blend": Blend(**each["blend"] | {"members": members}),
                "quality": Quality(**each["quality"]),
                "uncertainty": spread
                and Uncertainty(**spread | {"scale": LocalScale(**spread["scale"])}),
            }
            return Output(**each | rebuilt)

        return ForwardMapping(
            Space.from_json(stored["space"]),
            stored["properties"],
            {name: output(each) for name, each in stored["outputs"]},
            [Curve(**curve) for curve in stored["curves"]],
            stored["sampled"],
            stored["sampled_box"],
            {
                name: WholeCurve(**each | {"quality": Quality(**each["quality"])})
                for name, each in stored["whole_curves"]
            },
        )
