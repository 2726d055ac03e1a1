"""The optimal fractionation of a DICOM RT plan under the linear-quadratic model.

The public interface is what this module and `rtfrac.solver` export.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtfrac.errors import InfeasibleError, InputError, OutputError, RtfracError, UsageError
from rtfrac.version import __version__

if TYPE_CHECKING:
    from rtfrac.api import amend, suggest
    from rtfrac.report import Amendment, Report
    from rtfrac.verification import verify

__all__ = [
    "Amendment",
    "InfeasibleError",
    "InputError",
    "OutputError",
    "Report",
    "RtfracError",
    "UsageError",
    "__version__",
    "amend",
    "suggest",
    "verify",
]

# Loaded on first use: pydicom imports this package on every call of its own command line.
_MODULE_OF = {"suggest": "api", "amend": "api", "verify": "verification", "Report": "report", "Amendment": "report"}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'rtfrac' has no attribute '{name}'")
    return getattr(import_module(f"rtfrac.{_MODULE_OF[name]}"), name)
