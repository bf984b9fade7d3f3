"""Files that are either written whole or left as they were."""

from __future__ import annotations

import os
import re
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from invert._errors import ModelError

PICTURE_ENDINGS = (".png", ".svg", ".pdf")

# These are file descriptors.
STANDARD_OUTPUT = 1
_STANDARD_ERROR = 2

_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """The open file of this process that a path means, as /dev/stdout does. Its owner may be appending to it."""
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", os.path.abspath(path))
    named = [int(numbered[1])] if numbered else []
    for descriptor in (*named, STANDARD_OUTPUT, _STANDARD_ERROR):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def is_standard_output(path: str | os.PathLike[str]) -> bool:
    return _descriptor(path) == STANDARD_OUTPUT


def _is_device_or_pipe(path: str | os.PathLike[str]) -> bool:
    """Such a file is written directly, as it cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a hopeless path now, not after the work."""
    if _descriptor(path) is not None:
        return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path) or not os.path.isdir(folder):
        raise ModelError("cannot be written; give a file in a folder that exists", file=str(path))
    # The mode counts too, since the system lets an administrator write anywhere.
    if os.path.exists(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & _WRITABLE):
        raise ModelError("is read-only, and stays as it is; choose another path", file=str(path))
    if not _is_device_or_pipe(path):
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise _unwritable(path, error) from None


def _unwritable(path: str | os.PathLike[str], error: OSError) -> ModelError:
    return ModelError(f"cannot be written ({error.strerror}); choose another path", file=str(path))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A draft beside the file, which takes its place and its mode once it has been written whole."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{os.urandom(6).hex()}.part")
    try:
        descriptor = _descriptor(path)
        if descriptor is not None:
            with open(descriptor, "wb", closefd=False) as file:
                yield file
            return
        if _is_device_or_pipe(path):
            with open(path, "wb") as file:
                yield file
            return
        try:
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None
