"""Adapters that let AMF run NetLogo models, Mesa models, functions and executables."""
