"""Which configuration is best, and which for each scenario."""

COMMANDS = ()
