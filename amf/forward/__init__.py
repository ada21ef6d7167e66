"""The forward mapping: from a configuration to its properties, with their uncertainty."""
