"""How values are put into words, for whoever shows a result.

Messages, pages and the command line share these functions, so that they all word a thing alike.
"""

from amf.files import plain
from amf.forward.regressors import regressor_names
from amf.progress import duration
from amf.quoting import quoted
from amf.space import percent, show

__all__ = ["duration", "percent", "plain", "quoted", "regressor_names", "show"]
