"""One trial as a line of text, from which it can be run again anywhere."""

import base64
import binascii
import json
import zlib
from typing import Any

import numpy as np

from .._types import Function
from .routing import Points, Runner, TrialFailed


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    return value.item() if isinstance(value, np.generic) else str(value)


def _restored(value: Any) -> Any:
    return np.array(value["array"]) if isinstance(value, dict) else value


def as_text(points: Points, row: int, is_routed: bool, takes_rng: bool) -> str:
    uniforms, normals, seed = (x[row].tolist() for x in points[:3])
    body = [uniforms, normals, seed, points.arguments[row], is_routed, takes_rng]
    return base64.urlsafe_b64encode(
        zlib.compress(json.dumps(body, default=_plain).encode())
    ).decode()


def replayed(function: Function, text: str) -> Any:
    try:
        body = json.loads(zlib.decompress(base64.urlsafe_b64decode(text)))
        uniforms, normals, seed, given, is_routed, takes_rng = body
    except (binascii.Error, zlib.error, TypeError, ValueError):
        raise ValueError(f"trial must be the text from an error's note, got {text!r}") from None
    if isinstance(given, dict):
        arguments: Any = {name: _restored(value) for name, value in given.items()}
    else:
        arguments = tuple(map(_restored, given))
    points = Points(np.array([uniforms]), np.array([normals]), np.uint64([seed]), [arguments])  # type: ignore[arg-type]
    runner = Runner(function, takes_rng)
    try:
        return (runner.routed if is_routed else runner.seeded)(points)[0]
    except TrialFailed as failure:
        error = failure.__cause__
    assert error is not None
    raise error
