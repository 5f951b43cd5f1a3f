"""The `method` argument."""

from .. import _validation as check
from .base import Method
from .independent import Antithetic, Crude
from .replicated import LatinHypercube, Stratified
from .sobol import Sobol

CRUDE = Crude()
METHODS = {
    method.name: method for method in (CRUDE, Antithetic(), Stratified(), LatinHypercube(), Sobol())
}


def method_named(name: object, argument: str = "method") -> Method:
    return METHODS[check.choice(argument, name, METHODS)]
