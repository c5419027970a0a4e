"""Reading text and writing files, with errors that a user can act on."""

import codecs
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ptb_cbf_ros._errors import PtbCbfError

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKED_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, in the encoding that its byte-order mark names, or else UTF-8."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise PtbCbfError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    encoding = next(
        (name for marks, name in _MARKED_ENCODINGS if data.startswith(marks)), "utf-8-sig"
    )
    not_text = PtbCbfError(f"{path}: is not UTF-8 text. Save it as plain text in UTF-8.")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise not_text from error
    if "\0" in text:
        raise not_text
    return text


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output that is a folder or one of the inputs."""
    if path.is_dir():
        raise PtbCbfError(f"{path}: is a folder. Name a file to write.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise PtbCbfError(f"{path}: is also an input, and would be lost. Name another output.")


def check_folder(path: Path) -> None:
    """Refuse, before any long work, an output folder that cannot be made or written to."""
    existing = next(each for each in (path, *path.absolute().parents) if each.exists())
    if not existing.is_dir():
        raise PtbCbfError(f"{path}: is not a folder. Name another with --out.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise PtbCbfError(f"{path}: cannot be written to. Name another folder with --out.")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete."""
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        if target.exists() and not target.is_file():
            raise PtbCbfError(f"{path}: is not a regular file. Name another output.")
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise PtbCbfError(
            f"{path}: cannot be written ({error.strerror}). Name another output."
        ) from error
    finally:
        if draft.exists():
            draft.unlink()
