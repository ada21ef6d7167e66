"""The NetLogo code that takes all the steps of a run and records its readings."""

from collections.abc import Sequence

from amf.workspace import MOST_READINGS, Observation

STEP, TICKS, ENDED, STOP = (f"amf--{name}" for name in ("step", "ticks", "ended", "stop"))


def readings_of(index: int) -> str:
    return f"amf--readings-{index}"


def step_limit(steps: int | None, observations: Sequence[Observation]) -> int:
    """Without `steps`, the limit is as many steps as the maximum number of readings allows."""
    rate = sum(1 / each.every for each in observations if each.every != "end")
    return steps if steps is not None else int(MOST_READINGS / rate) if rate else 2**53


def loop_code(go: str, stop: str | None, limit: int, observations: Sequence[Observation]) -> str:
    """Each part must have compiled by itself. A line break after it ends any comment in it.

    `__foreverbuttonend` is what ends a forever button when its procedure has said `stop`, so
    ENDED stays false in just the cases where NetLogo's own go button would pop up.
    """
    lists = "".join(f"let {readings_of(index)} []\n" for index in range(len(observations)))
    read = "".join(_reading(index, each) for index, each in enumerate(observations))
    return f"""
        let {STEP} 0  let {TICKS} -1  let {ENDED} false  let {STOP} false
        {lists}
        while [ not {ENDED} ] [
          {read}
          if {STEP} < {limit} [ {_stop_test(stop)} ]
          ifelse {STEP} >= {limit} or {STOP} != false [ set {ENDED} true ] [
            carefully [ set {TICKS} ticks ] [ set {TICKS} -1 ]
            {go}
            __foreverbuttonend
            set {STEP} {STEP} + 1
          ]
        ]
    """


def step_code(go: str, stop: str | None) -> str:
    """One step by itself. ENDED stays false if the model stopped instead of taking it."""
    return f"""
        let {ENDED} false  let {STOP} false
        {_stop_test(stop)}
        if {STOP} = false [
          {go}
          __foreverbuttonend
          set {ENDED} true
        ]
    """


def _stop_test(stop: str | None) -> str:
    return f"with-local-randomness [ set {STOP} ( {stop}\n) ]" if stop else ""


def _reading(index: int, observation: Observation) -> str:
    """A reporter that fails leaves `nobody`, as it would leave a monitor blank."""
    if observation.every == "end":
        return ""
    readings = readings_of(index)
    read = f"""with-local-randomness [
        carefully [ set {readings} lput ( {observation.value}\n) {readings} ]
                  [ set {readings} lput nobody {readings} ]
    ]\n"""
    return read if observation.every == 1 else f"if {STEP} mod {observation.every} = 0 [ {read} ]\n"
