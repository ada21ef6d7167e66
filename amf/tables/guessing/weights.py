"""How much each observation counts.

A weight is the natural logarithm of a likelihood ratio: how much more probable the observation is
for a parameter than for an output. Real tables break every assumption now and then, so each weight
has a limit, and no single test can overrule all the others. The limits are judgements of how often
the other kind of column shows the same trace (a weight of 3 is one time in 20), and
`benchmarks/guess_roles.py` checks them together.
"""

from typing import NamedTuple


class Evidence(NamedTuple):
    weight: float
    """Positive for a parameter, and negative for an output."""
    reason: str


NO_EVIDENCE = Evidence(0, "")
DIFFERS = "it differs between runs that are otherwise alike"
NOT_SWEPT = "it follows no plan, while a parameter goes through regular levels"
INFLUENCES_OUTPUT = "an output depends on it"

# A test counts only as far as -log(p) exceeds this (p = 0.05), since many columns are tested.
CHANCE = 3.0

# Traces of a design, which an output shows only if it copies a parameter.
CROSSED = 6.0
STEPWISE = 6.0
STRATIFIED = 6.0

# What an output also shows now and then.
UNIFORM = 2.5
LISTED_LEVELS = 2.5
REPLICATED = 2.0
INFLUENTIAL = 2.0
INDEPENDENT = 1.5
TEXT = 1.0
OTHER_SCALE = -0.7  # any scale but the linear one is about half as likely beforehand

# What a parameter also shows now and then, as in an adaptive or a constrained design.
OFTEN_MISSING = -2.0
DEPENDENT_IN_SAMPLE = -2.0
LESS_EVEN_THAN_OTHERS = -3.0
NOT_UNIFORM = -3.0
VARIES_ALONE = -4.0
BESIDE_SWEEP = -4.0
NEVER_ALONE = -4.0

# What a parameter hardly ever shows.
DEPENDENT = -7.0
SPLITS_REPLICATIONS = -9.0

# What is customary, compared with a table whose parameters come first and have neutral names.
PARAMETERS_LAST = -2.0
PARAMETERS_IN_MIDDLE = -3.0
PARAMETERS_SCATTERED = -4.5
TELLING_NAME = 1.0
