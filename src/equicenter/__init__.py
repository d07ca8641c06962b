"""Choose k centres that serve the worst-off group best, with a bound that anyone can check."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._analysis.certify import certify as certify
    from ._analysis.comparison import Comparison as Comparison
    from ._analysis.comparison import compare as compare
    from ._analysis.fewest import fewest as fewest
    from ._analysis.sweep import sweep as sweep
    from ._analysis.tradeoff import TradeoffResult as TradeoffResult
    from ._analysis.tradeoff import tradeoff as tradeoff
    from ._evaluate import evaluate as evaluate
    from ._io.load import load as load
    from ._io.read import read as read
    from ._io.save import save as save
    from ._model.errors import InfeasibleError as InfeasibleError
    from ._model.errors import InputError as InputError
    from ._model.errors import InputWarning as InputWarning
    from ._model.errors import UndecidedError as UndecidedError
    from ._model.errors import VerificationError as VerificationError
    from ._model.fewest import Fewest as Fewest
    from ._model.problem import Problem as Problem
    from ._model.proof import Proof as Proof
    from ._model.result import Certificate as Certificate
    from ._model.result import Evaluation as Evaluation
    from ._model.result import Progress as Progress
    from ._model.result import Result as Result
    from ._solve import solve as solve
    from ._verify.result import verify as verify
    from .approx._coreset import Coreset as Coreset
    from .approx._coreset import coreset as coreset

__version__ = "0.1.0"

# Names load on first use, so that `equicenter --help` imports neither NumPy nor Numba.
_HOMES = {
    "Certificate": "_model.result",
    "Comparison": "_analysis.comparison",
    "Coreset": "approx._coreset",
    "Evaluation": "_model.result",
    "Fewest": "_model.fewest",
    "InfeasibleError": "_model.errors",
    "InputError": "_model.errors",
    "InputWarning": "_model.errors",
    "Problem": "_model.problem",
    "Progress": "_model.result",
    "Proof": "_model.proof",
    "Result": "_model.result",
    "TradeoffResult": "_analysis.tradeoff",
    "UndecidedError": "_model.errors",
    "VerificationError": "_model.errors",
    "certify": "_analysis.certify",
    "compare": "_analysis.comparison",
    "coreset": "approx._coreset",
    "evaluate": "_evaluate",
    "fewest": "_analysis.fewest",
    "load": "_io.load",
    "read": "_io.read",
    "save": "_io.save",
    "solve": "_solve",
    "sweep": "_analysis.sweep",
    "tradeoff": "_analysis.tradeoff",
    "verify": "_verify.result",
}
_SUBPACKAGES = ("approx", "instances", "report")
__all__ = [*_HOMES, *_SUBPACKAGES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
