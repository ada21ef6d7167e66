"""Which configuration for which scenario, after Restivo and Reis."""
