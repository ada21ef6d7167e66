"""`Controller` and `control`: holding a property at its target while something else changes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from amf.api.loading import Location, Source, loader_for
from amf.api.metamodel import MetaModel
from amf.controller.feedback import FeedbackController
from amf.errors import InputError
from amf.space import Value

if TYPE_CHECKING:
    from amf.controller.live_run import ControlResult


class Controller(FeedbackController):
    """Corrects a configuration from measurements, to hold properties at their targets.

    It follows Miner (2010), section 10.2.1, and steers anything that you can measure.

    Parameters
    ----------
    meta : MetaModel
        The meta-model of what is steered.
    targets, fixed
        As for `MetaModel.invert`.
    near : dict, optional
        Start from the solution nearest to this, in place of the most reliable one.
    gain : float
        The fraction of each unexpected deviation that is taken for a lasting shift, above 0 and
        at most 1. Lower it for a noisy or sluggish model.

    Examples
    --------
    Here something unknown to the meta-model adds 0.4 to y, and the controller makes up for it.

    >>> controller = amf.Controller(meta, {"y": 1.5}, fixed={"b": 0.5})
    >>> for _ in range(20):
    ...     _ = controller.update({"y": 2 * controller.configuration["a"] + 0.5 + 0.4})
    >>> round(controller.configuration["a"], 1), round(controller.shift["y"], 1)
    (0.3, 0.4)
    """

    def __init__(
        self,
        meta: MetaModel,
        targets: Mapping[str, object],
        fixed: Mapping[str, Value] | None = None,
        *,
        near: Mapping[str, Value] | None = None,
        gain: float = 0.4,
    ) -> None:
        if not isinstance(meta, MetaModel):
            raise InputError(f"Give a MetaModel, such as amf.load returns, not {meta!r:.60}.")
        super().__init__(meta.invert(targets, fixed), near, gain)


def control(
    study: Source,
    controller: Controller,
    *,
    steps: int | None = None,
    every: int | None = None,
    changes: Mapping[int, Mapping[str, Value]] | None = None,
    seed: int = 1,
    compare: bool = False,
    out: Location | None = None,
) -> "ControlResult":
    """Lets a controller steer one run of a Mesa or NetLogo model.

    Parameters
    ----------
    study : Study, MetaModel or path
        A study, its meta-model, its file or its results folder.
    controller : Controller
        It holds the targets.
    steps, every : int, optional
        The length of the run, and the steps between corrections. The defaults are ten times and a
        quarter of the study's `steps`.
    changes : dict, optional
        Disturbances that the controller is not told of, by step, as in `{500: {"wind": 10}}`.
    seed : int
        The run's seed.
    compare : bool
        Whether to make the same run without corrections too.
    out : path, optional
        The results folder of a study file, if it is not the usual one.

    Returns
    -------
    ControlResult
        A dict with the measurements and the remaining error of the `controlled` run, and with
        `compare` of the `uncontrolled` one.

    Examples
    --------
    >>> import mesa
    >>> class Heater(mesa.Model):
    ...     def __init__(self, power=1.0, draught=0.0):
    ...         super().__init__()
    ...         self.power, self.draught, self.warmth = power, draught, 0.0
    ...     def step(self):
    ...         self.warmth = 10 * self.power - self.draught
    >>> room = amf.Study(
    ...     model=Heater,
    ...     steps=4,
    ...     parameters={"power": (0, 4)},
    ...     observe={"warmth": "warmth"},
    ...     properties={"temperature": "last(warmth)"},
    ...     sample={"points": 12, "replications": 1},
    ...     train={"regressor": "gp"},
    ... )
    >>> _ = room.sample(workers=1)
    >>> thermostat = amf.Controller(room.train(), {"temperature": 20})
    >>> result = amf.control(room, thermostat, changes={10: {"draught": 5}})
    >>> round(result["final"]["power"], 1)
    2.5
    """
    from amf.controller.live_run import ControlOptions, control_model

    options = ControlOptions(steps, every, changes or {}, seed, compare)
    with loader_for(study, out).working() as (project, progress):
        return control_model(project, controller, options, progress)
