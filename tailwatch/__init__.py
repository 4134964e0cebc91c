"""Tailwatch from Python: portfolio VaR and ES on DataFrames, and a client of the daemon.

The names in ``__all__`` are the whole API. The numerical libraries load when one is first used.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.api.client import Client
    from monitor.api.functions import (
        backtest,
        compare,
        explain,
        forecast,
        limits,
        optimize,
        positions,
        read_prices,
        score,
        stress,
        whatif,
    )
    from monitor.errors import InputError, ServiceError

__all__ = [
    "Client",
    "InputError",
    "ServiceError",
    "backtest",
    "compare",
    "explain",
    "forecast",
    "limits",
    "optimize",
    "positions",
    "read_prices",
    "score",
    "stress",
    "whatif",
]


def _refuse_shadowed_packages() -> None:
    """Raise ``ImportError`` if a module of the user's has the name of one of our packages."""
    for name in ("models", "monitor", "storage"):
        ours = Path(__file__).resolve().parents[1] / name / "__init__.py"
        spec = sys.modules[name].__spec__ if name in sys.modules else importlib.util.find_spec(name)
        if not (spec and spec.origin and Path(spec.origin).resolve() == ours):
            raise ImportError(
                f"your module `{name}` ({spec and spec.origin}) shadows Tailwatch's package of "
                f"that name ({ours.parent}); rename yours, or move it into a package of your own"
            )


_refuse_shadowed_packages()

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'tailwatch' has no attribute '{name}'")
        _refuse_shadowed_packages()  # sys.path may have changed since the import
        homes = {"Client": "api.client", "InputError": "errors", "ServiceError": "errors"}
        return getattr(importlib.import_module(f"monitor.{homes.get(name, 'api.functions')}"), name)

    def __dir__():
        return __all__
