"""Holding a property at its target while something hidden changes (Miner 2010, 10.2.1)."""
