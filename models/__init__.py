"""The mathematics of Tailwatch: no I/O, no clock, no configuration files.

Only the names in ``__all__`` are public. Programs use the command line, MQTT and HTTP for the
rest.
"""

from models.spec import BUILT_IN_MODELS, ModelSpec

__all__ = ["BUILT_IN_MODELS", "ModelSpec"]
