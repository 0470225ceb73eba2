"""A file of finished jobs, one to a line, from which a killed sweep resumes."""

import json
import os
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from dbs_env.files import storage
from dbs_env.files.storage import Document, PathLike


def _read(path: Path) -> dict[str, Document]:
    content = storage.read_bytes(path, limit=4 * 2**30)
    *lines, torn = content.split(b"\n")
    rows = [storage.parse_document(path, line, "row") for line in lines]
    if not torn.startswith(b'{"format": "dbs-env/row"'[: len(torn)]):
        raise ValueError(f"{path}: is not a dbs-env journal")
    os.truncate(path, len(content) - len(torn))  # Drop a line that a kill cut short.
    with storage.blaming(path):
        return {row["key"]: row["result"] for row in rows}


def _line(key: str, result: Document) -> str:
    return json.dumps(storage.stamp("row") | {"key": key, "result": result}) + "\n"


class Journal:
    """The finished jobs, whose results are in `kept` by key. With no path, nothing is kept."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else Path(path)
        self.kept: dict[str, Document] = {}
        if self._path is not None:
            storage.check_outputs([self._path])
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch()
            self.kept = _read(self._path)

    @contextmanager
    def _or_go_on(self) -> Iterator[None]:
        """If the journal cannot be written, as on a full disk, warn and go on without it."""
        try:
            yield
        except (OSError, ValueError) as error:
            warnings.warn(f"going on without the journal {self._path}: {error}", stacklevel=2)
            self._path = None

    def add(self, key: str, result: Document) -> None:
        if self._path is not None:
            self.kept[key] = result
            with self._or_go_on(), open(self._path, "a", encoding="utf-8") as file:
                file.write(_line(key, result))

    def forget(self, keys: Collection[str]) -> None:
        self.kept = {key: result for key, result in self.kept.items() if key not in keys}
        if self._path is not None:
            with self._or_go_on():
                storage.write_atomically(
                    self._path, "".join(map(_line, self.kept, self.kept.values()))
                )
