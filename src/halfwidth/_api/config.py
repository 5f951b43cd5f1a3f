"""What is installed, and what is in use."""

import platform

import numpy as np
import scipy

from mc_ext import _cpu

from .._running.workers import available_cores

VERSION = "0.3.0"


def show_config() -> None:
    """Print the instruction set in use, the versions, and the threads available.

    >>> hw.show_config()
    halfwidth ...
    """
    lines = {
        "halfwidth": VERSION,
        "instruction set": _cpu.ACTIVE,
        "threads": available_cores(),
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        "platform": f"{platform.system()} {platform.machine()}",
    }
    print("\n".join(f"{name:<16} {value}" for name, value in lines.items()))
