"""Chooses the folder in which a module's compiled kernels are cached.

Numba notices an edit to a kernel's own file, but not an edit to a kernel or a constant that it
imports. So the folder is named after a hash of the module and of every project module that it
imports, directly or not. For this to work, a kernel's module must import each name from the module
that defines it, not from a package that re-exports it. A test checks that for every kernel.
"""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
from pathlib import Path

import platformdirs

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    rb"^(?:from|import) ((?:dbs_env|baselines|agents)[\w.]*)(?: import (\([^)]*\)|.*))?", re.M
)


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the project modules that it imports, apart from `__init__` files."""
    source, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        base = _ROOT.joinpath(*module.decode().split("."))
        if base.is_dir():
            imported += [base / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            imported.append(base.with_suffix(".py"))
    return hashlib.sha256(source).digest(), [each for each in imported if each.is_file()]


def sources(path: Path) -> list[Path]:
    """The module at `path`, and all that it imports from the project, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(_read(waiting.pop())[1]) - found
        found |= new
        waiting += new
    return sorted(found)


@functools.cache
def cache_folder(source_file: str) -> str | None:
    """A writable cache folder for a module's kernels, or None if there is none.

    It lies in the user's cache, or failing that beside the module. We test that it is writable,
    because otherwise Numba would silently choose a folder of its own, and could run stale code.
    """
    path = Path(source_file)
    if not path.is_file():  # typed at a prompt, or imported from an archive
        return None
    name = hashlib.sha256(b"".join(_read(each)[0] for each in sources(path))).hexdigest()[:16]
    users = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("dbs-env")
    for folder in (Path(users, name), path.parent / "__pycache__" / name):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None
