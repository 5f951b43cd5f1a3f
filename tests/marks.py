"""Marks for some of a test's parameters."""

import pytest


def slow_if(cases, *slow):
    """The cases, of which those that are `slow` are left to `make slow`."""
    return [pytest.param(case, marks=[pytest.mark.slow] * (case in slow)) for case in cases]
