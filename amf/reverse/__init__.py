"""The reverse mapping: from a wanted behaviour to all the configurations that give it."""
