"""Questions about a trained study: its accuracy, its regions and its sensitivity."""
