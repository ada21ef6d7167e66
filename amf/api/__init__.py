"""What users hold: `Study`, `MetaModel`, and a function for each command."""
