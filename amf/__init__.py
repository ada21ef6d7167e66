"""Meta-models of agent-based models."""
