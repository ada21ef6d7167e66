"""The checks that come with every posterior."""
