"""NetLogo's model files, old and new, read as plain data."""

from amf_adapters.netlogo.modelfile.contents import (
    Button,
    Control,
    Experiment,
    ModelFile,
    Readout,
    ValueSet,
)
from amf_adapters.netlogo.modelfile.reading import SUFFIXES, read_model

__all__ = [
    "SUFFIXES",
    "Button",
    "Control",
    "Experiment",
    "ModelFile",
    "Readout",
    "ValueSet",
    "read_model",
]
