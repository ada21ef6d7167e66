"""What `policy.json` holds. The keys are part of the stored format."""

from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

from amf.space import Configuration

if TYPE_CHECKING:
    from amf.optimization.goal import GoalRecord
    from amf.optimization.on_model import SearchRecord


class Losses(TypedDict):
    """How much worse a configuration is than the scenarios' own optima.

    In a stored policy, a loss is None if the property has no value in some scenario.
    """

    mean_loss: float
    worst_loss: float
    broken: int
    """The number of scenarios in which it breaks a constraint that their own optimum meets."""


class SingleConfiguration(Losses):
    parameters: Configuration


class ClusterRecord(SingleConfiguration):
    scenario: Configuration
    """The cluster's central scenario."""
    size: int
    observed: NotRequired[Losses]
    """The losses in fresh runs, if those were asked for."""


class ScenarioOptimum(TypedDict):
    scenario: Configuration
    parameters: Configuration
    value: float
    cluster: int


class PolicyRecord(TypedDict):
    goal: "GoalRecord"
    scenario_parameters: list[dict[str, Any]]
    control_parameters: list[dict[str, Any]]
    space: NotRequired[list[dict[str, Any]]]
    """Both kinds of parameters with their constraints and derived parameters, if there are any."""
    clusters: list[ClusterRecord]
    optima: list[ScenarioOptimum]
    on_model: bool
    admitted_loss: float | None
    within_loss: bool
    one_configuration: SingleConfiguration
    """The best single configuration for all scenarios, to compare with."""
    left_out: list[Configuration]
    """The scenarios in which no configuration meets the constraints."""
    verified_runs: int | None
    search: NotRequired["SearchRecord"]
    file: NotRequired[str]
    """Where a policy that was just made is stored. It is not in the file itself."""
