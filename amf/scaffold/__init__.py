"""Getting started: a drafted study, a bundled one, and a check of the installation."""
