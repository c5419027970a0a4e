"""Reading text and writing files, with errors that a user can act on."""

import codecs
import io
import os
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from ptb_cbf_ros.foundation._errors import PtbCbfError

MIB = 2**20
LEGACY_ENCODING = "cp1252"  # what Windows writes in Western Europe and the Americas
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKED_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "is a workbook or a zip archive. Save the sheet as CSV, or unpack it."),
    (b"\xd0\xcf\x11\xe0", "is an Office document. Save it as CSV or plain text."),
    ((b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"), "is compressed. Unpack it."),
)
_LEAST_ASCII = 0.4  # share of the characters, by whose zero bytes unmarked UTF-16 is known


def check_input(path: Path, most_bytes: int | None = None) -> None:
    """Refuse what is too large, or not a regular file: a pipe or a device might never end."""
    with _reading(path):
        status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe, socket or device"
        raise PtbCbfError(f"{path}: is {kind}. Give a regular file.")
    if most_bytes is not None and status.st_size > most_bytes:
        raise PtbCbfError(
            f"{path}: is larger than {most_bytes // MIB} MiB, the limit for a file of this kind. "
            "Check that it is the right file, or shorten it."
        )


def read_start(path: Path, count: int) -> bytes:
    """The first bytes of a regular file."""
    check_input(path)
    with _reading(path), path.open("rb") as file:
        return file.read(count)


@contextmanager
def open_text(path: Path, most_bytes: int) -> Iterator[TextIO]:
    """Open text in the encoding that its first MiB shows. Every line end reads as a newline."""
    check_input(path, most_bytes)
    encoding = _encoding(path, read_start(path, MIB))
    # A byte that does not decode becomes U+FFFD, which is neither a number nor a known name.
    with _reading(path), io.TextIOWrapper(path.open("rb"), encoding, errors="replace") as file:
        yield file


def read_text(path: Path, most_bytes: int = 64 * MIB) -> str:
    """The whole text of a small file."""
    with open_text(path, most_bytes) as file:
        return file.read()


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
def atomic_write(path: Path, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete."""
    if not overwrite and os.path.lexists(path):
        raise PtbCbfError(f"{path}: exists already. Name another output, or remove it.")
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
        if not overwrite:
            target.touch(exist_ok=False)  # fails if another process has taken the name meanwhile
        draft.replace(target)
    except OSError as error:
        raise PtbCbfError(
            f"{path}: cannot be written ({error.strerror}). Name another output."
        ) from error
    finally:
        if draft.exists():
            draft.unlink()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PtbCbfError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def _encoding(path: Path, start: bytes) -> str:
    for marks, fault in _NOT_TEXT:
        if start.startswith(marks):
            raise PtbCbfError(f"{path}: {fault}")
    marked = (name for marks, name in _MARKED_ENCODINGS if start.startswith(marks))
    encoding = next(marked, None) or _unmarked_encoding(start)
    # A power cut leaves zeros at the end of a file that is text up to there.
    if "\0" in start.decode(encoding, "replace").rstrip("\0") or (start and not any(start)):
        raise PtbCbfError(f"{path}: is not text. Save it as plain text in UTF-8.")
    return encoding


def _unmarked_encoding(start: bytes) -> str:
    start = start.rstrip(b"\0")
    for high_bytes, name in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if high_bytes.count(0) > _LEAST_ASCII * len(high_bytes):
            return name
    if start.isascii():
        return "utf-8"
    # A code page seldom makes valid UTF-8 by chance, so a few faults among it are stray bytes.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * text.count("\ufffd") > beyond_ascii:
        return LEGACY_ENCODING
    return "utf-8"
