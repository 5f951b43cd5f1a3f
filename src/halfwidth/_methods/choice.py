"""The `method` argument."""

from .. import _validation as check
from .base import Method
from .independent import Antithetic, Crude
from .planned import Auto
from .replicated import LatinHypercube, Stratified
from .sobol import Sobol

CRUDE, AUTO = Crude(), Auto()
METHODS = {
    method.name: method for method in (CRUDE, Antithetic(), Stratified(), LatinHypercube(), Sobol())
}


def method_named(name: object, argument: str = "method") -> Method:
    return METHODS[check.choice(argument, name, METHODS)]


def any_method_named(name: object, argument: str = "method") -> Method:
    """One of those, or "auto"."""
    return METHODS.get(check.choice(argument, name, [*METHODS, AUTO.name]), AUTO)
