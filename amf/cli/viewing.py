"""Pages and figures."""

COMMANDS = ()
