"""The explorer: a local page with sliders, and the server that answers it."""
