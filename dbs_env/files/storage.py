"""Atomic writes of one file or several, and JSON documents that carry their format's version."""

import contextlib
import contextvars
import gzip
import json
import os
import secrets
import signal
import stat
import threading
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]
Document = dict[str, Any]

MAX_FILE_BYTES = 200 * 2**20
# The newest version of each format. A reader accepts every version up to it.
VERSIONS = {
    "instance": 1,
    "plan": 2,  # 2 adds the checksum
    "deployment": 2,  # 2 adds masts and no-fly zones
    "scenario": 1,
    "fleet-instance": 2,  # in all three, 2 adds the radio and closed sites
    "fleet-plan": 2,
    "fleet-scenario": 2,
    "suite": 1,
    "results": 3,
    "row": 1,
    "agent": 3,
    "checkpoint": 2,
    "export": 2,  # 2 adds the altitude and the masts
}


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    """The file's content, or a `ValueError` that names it."""
    try:
        if (size := os.stat(path).st_size) <= limit:
            with open(path, "rb") as file:
                content = file.read(limit + 1)  # a pipe has no size to look at
            if (size := len(content)) <= limit:
                return content
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from None
    raise ValueError(f"{path}: {size / 2**20:,.0f} MB is past the limit of {limit // 2**20} MB")


@contextlib.contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """Let Ctrl-C, or a request to terminate, take effect only when the block has ended."""
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


class _Drafts:
    """Files that are written under hidden names beside their targets, and wait to be renamed."""

    def __init__(self, only: Iterable[PathLike] | None) -> None:
        self.only = None if only is None else {Path(os.path.realpath(path)) for path in only}
        self.waiting: dict[Path, Path] = {}  # the draft of each target
        self.hidden: list[Path] = []
        self.new_folders: list[Path] = []

    def _hidden_beside(self, target: Path) -> Path:
        self.hidden.append(target.with_name(f".{secrets.token_hex(6)}.partial"))
        return self.hidden[-1]

    def write(self, target: Path, content: bytes) -> None:
        self.new_folders += [folder for folder in target.parents[::-1] if not folder.exists()]
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft := self._hidden_beside(target), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        self.waiting[target] = draft

    def publish(self) -> None:
        """Rename every draft. If one cannot be renamed, put back the files from before."""
        earlier: dict[Path, Path] = {}
        published: list[Path] = []
        try:
            for target, draft in self.waiting.items():
                if len(self.waiting) > 1 and target.is_file():
                    backup = self._hidden_beside(target)
                    try:
                        os.link(target, backup)
                    except OSError:  # some file systems have no hard links
                        os.replace(target, backup)
                    earlier[target] = backup
                os.replace(draft, target)
                published.append(target)
        except OSError as error:
            for path in {*published} - earlier.keys():
                path.unlink()
            for path, backup in earlier.items():
                self.hidden.remove(backup)  # it must survive even if it cannot be put back
                os.replace(backup, path)
                self.hidden.append(backup)
            raise ValueError(f"{target}: cannot be written: {error.strerror}") from None
        self.new_folders.clear()

    def tidy(self) -> None:
        for path in self.hidden:
            with contextlib.suppress(OSError):
                path.unlink()
        for folder in reversed(self.new_folders):
            with contextlib.suppress(OSError):  # it is not empty
                folder.rmdir()


_DRAFTS = contextvars.ContextVar[_Drafts | None]("drafts", default=None)


@contextlib.contextmanager
def _drafting(only: Iterable[PathLike] | None) -> Iterator[_Drafts]:
    token = _DRAFTS.set(drafts := _Drafts(only))
    try:
        yield drafts
        with _interrupts_held_back():
            drafts.publish()
    finally:
        with _interrupts_held_back():
            _DRAFTS.reset(token)
            drafts.tidy()


@contextlib.contextmanager
def together(only: Iterable[PathLike] | None = None) -> Iterator[None]:
    """Make the files that the block writes appear together when it ends, or not at all.

    After an error or Ctrl-C in the block, the files from before are untouched. A file cannot be
    read back within the block. A block inside another becomes a part of the outer one.

    Args:
        only: the paths to hold back, if others (a journal, a checkpoint) must be written at once.
    """
    with contextlib.nullcontext() if _DRAFTS.get() else _drafting(only):
        yield


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace the file in one step: a reader, or a crash, sees the old content or the new.

    Within `together`, that step is taken when the block ends.
    """
    target, drafts = Path(os.path.realpath(path)), _DRAFTS.get()
    held = drafts if drafts and (drafts.only is None or target in drafts.only) else None
    try:
        if target.exists() and not stat.S_ISREG(target.stat().st_mode):
            raise ValueError(f"{path}: cannot be written: it is not a regular file")
        with contextlib.nullcontext(held) if held else _drafting([target]) as drafts:
            drafts.write(target, content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise ValueError(f"{path}: cannot be written: {error.strerror}") from None


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, outputs that clash or cannot be written."""
    existing, seen = [path for path in inputs if os.path.exists(path)], set()
    for path in outputs:
        target = Path(os.path.realpath(path))
        if target.exists() and any(target.samefile(source) for source in existing):
            raise ValueError(f"{path}: is an input, and will not be overwritten")
        if target in seen:
            raise ValueError(f"{path}: is named for two outputs")
        seen.add(target)
        folder = next(parent for parent in target.parents if parent.exists())
        if target.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"{path}: cannot be written")


def stamp(kind: str) -> Document:
    """The fields that name a file's format and its version."""
    return {"format": f"dbs-env/{kind}", "format_version": VERSIONS[kind]}


def write_document(path: PathLike, kind: str, content: Document, indent: int | None = None) -> None:
    """Write JSON, compressed if the name ends in .gz."""
    separators = None if indent else (",", ":")
    text = json.dumps(stamp(kind) | content, allow_nan=False, indent=indent, separators=separators)
    data = (text + "\n").encode()
    write_atomically(path, gzip.compress(data, mtime=0) if str(path).endswith(".gz") else data)


def _wanted(kinds: Iterable[str]) -> str:
    return f"a dbs-env {' or '.join(kinds)} file"


def parse_document(path: PathLike, text: bytes | str, *kinds: str) -> Document:
    """Check that `text`, read from `path`, is a document of one of `kinds` that we can read."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"{path}: is truncated, or is not {_wanted(kinds)}") from None
    return checked_document(path, document, *kinds)


def checked_document(path: PathLike, document: Any, *kinds: str) -> Document:
    """Refuse a document that is of another format than `kinds`, or of a newer version."""
    wanted = _wanted(kinds)
    found = document.get("format") if isinstance(document, dict) else None
    if found not in [f"dbs-env/{kind}" for kind in kinds]:
        known = isinstance(found, str) and found.removeprefix("dbs-env/") in VERSIONS
        raise ValueError(f"{path}: is not {wanted}" + (f"; its format is {found}" if known else ""))
    version, newest = document.get("format_version"), VERSIONS[kind_of(document)]
    if type(version) is not int or version < 1:
        raise ValueError(f"{path}: is damaged: its format_version is {version!r}")
    if version > newest:
        raise ValueError(
            f"{path}: has format version {version}, and this dbs-env reads up to {newest}; "
            "upgrade dbs-env"
        )
    return dict(document)


def kind_of(document: Document) -> str:
    return str(document["format"]).removeprefix("dbs-env/")


def read_document(path: PathLike, *kinds: str) -> Document:
    """Read a JSON document of one of `kinds`, which may be compressed with gzip."""
    content = read_bytes(path)
    if content.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):  # it then fails as JSON, with the right message
            content = zlib.decompressobj(wbits=31).decompress(content, MAX_FILE_BYTES)
    return parse_document(path, content, *kinds)


@contextlib.contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Turn any fault in a document's fields into one line that names its file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path}: is damaged: the field {error} is missing") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise ValueError(f"{path}: is damaged: {' '.join(str(error).split())}") from None
