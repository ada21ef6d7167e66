"""Where a behaviour lives, and what drives it."""

COMMANDS = ()
