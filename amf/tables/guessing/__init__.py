"""Guessing which columns of a plain table are parameters.

Someone chose the values of a parameter, and a model produced those of an output. Choosing leaves
traces: levels that are crossed with each other, values spread evenly over a range, runs that
differ in one parameter only, replications, and independence of the other parameters.

`profiles` describes each column alone, `evidence` weighs those traces for one hypothesis about
the set of parameters, and `search` finds the best hypothesis and the columns that it leaves in
doubt. `benchmarks/guess_roles.py` measures how often the result is right.
"""

from amf.tables.guessing.search import Guess, guess_parameters

__all__ = ["Guess", "guess_parameters"]
