"""Simplicial complex inversion, the default method (Miner 2010, section 7.1)."""
