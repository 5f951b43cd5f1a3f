"""The strategy, which the `method` argument decides."""

from typing import Any

from .._methods.choice import AUTO, any_method_named
from .._questions.question import Answer, Question
from .._running.options import Options
from .auto import run_auto
from .named import run_single


def answered(
    question: Question[Any, Answer], g: object, inputs: object, options: Options
) -> Answer:
    if any_method_named(options.method) is AUTO:
        return run_auto(question, g, inputs, options)
    return run_single(question, g, inputs, options)
