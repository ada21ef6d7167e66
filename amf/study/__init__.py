"""The study file as plain data: reading, checking and writing it."""
