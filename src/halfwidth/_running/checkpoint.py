"""The checkpoint file. docs/checkpoint-format.md describes the format."""

import base64
import contextlib
import errno
import hashlib
import json
import os
import shutil
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._format import comparable
from .._types import Array
from .lock import Lock

FORMAT = "halfwidth checkpoint"
VERSION = 3  # every earlier one can be read too
_INTERVAL = 0.5  # seconds between saves, or longer where that keeps their cost under 1%
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds between tries of a rename


def encode(array: Array) -> str:
    return base64.b64encode(np.asarray(array, "<f8").tobytes()).decode()


def decode(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(np.float64)


def require_same(source: str, stored: dict[str, Any], current: dict[str, Any]) -> None:
    for key, value in current.items():
        if comparable(stored.get(key)) != comparable(value):
            raise ValueError(
                f"{source} was made with different {key}: it has {stored.get(key)!r}, but this run "
                f"has {value!r}"
            )


def _replace(source: Path, target: Path) -> None:
    """Rename, with retries: on Windows that fails while a reader has the file open."""
    for pause in _PAUSES:
        try:
            os.replace(source, target)
            return
        except OSError:
            time.sleep(pause)
    os.replace(source, target)


def _sync_folder(folder: Path) -> None:
    """Flush the folder where the system can, so that a rename survives a loss of power."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _entries(lines: list[bytes]) -> list[Any]:
    """What `append` has added. A kill may have cut the last line short."""
    found = []
    for line in lines if lines[-1].endswith(b"\n") else lines[:-1]:
        checksum, entry = json.loads(line)
        if checksum != zlib.crc32(json.dumps(entry).encode()):
            raise ValueError("the checksum of a call does not match")
        found.append(entry)
    return found


class Checkpoint:
    """A context, during which no other run can use the path."""

    def __init__(self, path: Any, kind: str) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, got {path!r}")
        self._path = Path(os.path.realpath(path))
        self._kind = kind
        self.name = f"the checkpoint {os.fspath(path)!r}"
        if self._path.exists() and not self._path.is_file():
            raise IsADirectoryError(f"{self.name} is not a regular file")
        self._temporary = self._path.with_name(self._path.name + ".partial")
        self.due = time.monotonic() + _INTERVAL / 5
        self._synced: float | None = None  # when this run last flushed the file to the disk

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as undo:
            try:
                self._lock = Lock(self._path.with_name(self._path.name + ".lock"))
                undo.callback(self._lock.release)
                self._temporary.write_bytes(b"")
                self._temporary.unlink()
            except BlockingIOError:
                raise BlockingIOError(
                    errno.EAGAIN, f"{self.name} is in use by another run: give each its own path"
                ) from None
            except OSError as error:
                raise type(error)(
                    error.errno, f"{self.name} cannot be written: {error.strerror}"
                ) from None
            undo.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def load(self, parse: Callable[[dict[str, Any], int], Any]) -> Any:
        """What `parse` makes of the body and its version, or None if there is no file yet."""
        try:
            with self._path.open("rb") as file:
                header = self._header(file.readline(4096))
                body, later = file.readline(), file.readlines()
        except FileNotFoundError:
            return None
        if hashlib.sha256(body).hexdigest() != header.get("sha256") or (
            later and b'"calls"' not in body
        ):
            raise ValueError(f"{self.name} is truncated or corrupt: its checksum does not match")
        try:
            content = json.loads(body)
            if later:
                content["calls"]["entries"] += _entries(later)
            return parse(content, header["version"])
        except (
            KeyError,
            TypeError,
            ValueError,
            IndexError,
            OverflowError,
            AttributeError,
        ) as error:
            raise ValueError(f"{self.name} is corrupt: {error!r}") from None

    def _header(self, line: bytes) -> dict[str, Any]:
        try:
            header: dict[str, Any] = json.loads(line)
            known = header["format"] == FORMAT and isinstance(header["version"], int)
        except (ValueError, KeyError, TypeError, RecursionError):
            known = False
        if not known:
            raise ValueError(f"{self.name} is not a halfwidth checkpoint, or is truncated")
        if not 1 <= header["version"] <= VERSION:
            raise ValueError(
                f"{self.name} has format version {header['version']}, but this halfwidth reads "
                f"versions 1 to {VERSION}: a newer release wrote it"
            )
        if header.get("kind") != self._kind:
            raise ValueError(f"{self.name} is of kind {header.get('kind')!r}, not {self._kind!r}")
        return header

    def save(self, content: Callable[[], dict[str, Any] | None]) -> None:
        """Replace the file in one step, so that a failure leaves the previous one."""
        start = time.monotonic()
        if (state := content()) is None:
            return
        body = json.dumps(state).encode() + b"\n"
        header = {"format": FORMAT, "version": VERSION, "kind": self._kind}
        header["sha256"] = hashlib.sha256(body).hexdigest()
        try:
            with self._temporary.open("wb") as file:
                with contextlib.suppress(OSError):
                    shutil.copymode(self._path, self._temporary)
                file.write(json.dumps(header).encode() + b"\n" + body)
                file.flush()
                os.fsync(file.fileno())
            _replace(self._temporary, self._path)
        except BaseException as error:
            with contextlib.suppress(OSError):
                self._temporary.unlink()
            error.add_note(f"while saving {self.name}; the previous one is unchanged")
            raise
        _sync_folder(self._path.parent)
        self._synced = now = time.monotonic()
        self.due = now + min(max(_INTERVAL, 100 * (now - start)), 600)

    def append(self, entry: dict[str, Any], content: Callable[[], dict[str, Any] | None]) -> None:
        """Add an entry of the log of calls at once, without writing the rest again."""
        if self._synced is None:
            self.save(content)
            return
        line = json.dumps([zlib.crc32(json.dumps(entry).encode()), entry])
        with self._path.open("ab") as file:
            file.write(line.encode() + b"\n")
            if time.monotonic() > self._synced + _INTERVAL:
                file.flush()
                os.fsync(file.fileno())
                self._synced = time.monotonic()


class Saver:
    """A context that saves at the end, on Ctrl-C and on an error. Call it after each task."""

    def __init__(
        self,
        checkpoint: "Checkpoint | Section | None",
        content: Callable[[], dict[str, Any] | None],
    ) -> None:
        self._checkpoint, self._content = checkpoint, content

    def __enter__(self) -> Self:
        return self

    def __call__(self) -> None:
        if self._checkpoint is not None and time.monotonic() >= self._checkpoint.due:
            self._checkpoint.save(self._content)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._checkpoint is not None:
            try:
                self._checkpoint.save(self._content)
            except OSError as failure:
                if error is None:
                    raise
                error.add_note(f"{self._checkpoint.name} could not be saved: {failure}")


class Section:
    """One run's place in the checkpoint of a call that makes several. It serves as a Checkpoint.

    `bodies` has those of all the runs, by key, and `whole` gives the content of the file.
    """

    def __init__(
        self,
        file: Checkpoint,
        bodies: dict[str, Any],
        key: str,
        whole: Callable[[], dict[str, Any]],
    ) -> None:
        self._file, self._bodies, self._key, self._whole = file, bodies, key, whole
        self.name = file.name

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """The file stays locked."""

    @property
    def due(self) -> float:
        return self._file.due

    def load(self, parse: Callable[[dict[str, Any], int], Any]) -> Any:
        stored = self._bodies.get(self._key)
        return stored and parse(stored["body"], stored["version"])

    def save(self, content: Callable[[], dict[str, Any] | None]) -> None:
        if (body := content()) is not None:
            self._bodies[self._key] = json.loads(json.dumps({"version": VERSION, "body": body}))
            if time.monotonic() >= self.due:
                self._file.save(self._whole)

    def append(self, entry: dict[str, Any], content: Callable[[], dict[str, Any] | None]) -> None:
        if time.monotonic() >= self.due:
            self.save(content)
