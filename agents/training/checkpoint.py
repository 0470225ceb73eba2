"""An agent's folder: agent.json, and weights as safetensors. Reading them runs no code."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from agents.problems import TRAINING, NetworkKind, imported, kind_of
from agents.training import own_code
from agents.training.options import MAX_LAYERS, MAX_WIDTH
from dbs_env.files import storage
from dbs_env.files.storage import Document
from dbs_env.support import validation
from dbs_env.support.arrays import Array

DESCRIPTION = "agent.json"
_WEIGHTS, _OPTIMISER = "network.", "optimiser."

Arrays = dict[str, Array]


@dataclass(frozen=True)
class Design:
    """All that it takes to build a network. `network` names its kind, or is "module:name"."""

    task: str
    network: str
    width: int
    layers: int

    @property
    def kind(self) -> NetworkKind:
        return kind_of(self.task, self.network)[1]


@dataclass(frozen=True)
class Weights:
    """A network's parameters, under torch's names for them."""

    design: Design
    arrays: Arrays
    source: object  # the file or class to name in an error

    def misfit(self, what: str = f"the network in {DESCRIPTION}") -> ValueError:
        """The error for arrays whose names or shapes are not those of the design."""
        return ValueError(f"{self.source}: does not fit {what}")


def write_description(folder: Path, design: Design, training: Document) -> None:
    content = asdict(design) | {"training": training}
    storage.write_document(folder / DESCRIPTION, "agent", content, 2)


def read_description(folder: Path) -> tuple[Design, Document]:
    """The agent's design, and how it was trained."""
    path = folder / DESCRIPTION
    document = storage.read_document(path, "agent")
    with storage.blaming(path):
        task = validation.choice("task", document["task"], TRAINING)
        # Version 1 had one network for each task, and did not name it.
        named = document["network"] if document["format_version"] > 1 else document.get("network")
        width = validation.integer("width", document["width"], 2, MAX_WIDTH)
        layers = validation.integer("layers", document["layers"], 0, MAX_LAYERS)
        name, kind = kind_of(task, named)
        name = kind.earlier if kind.earlier and document["format_version"] < 3 else name
        return Design(task, name, width, layers), dict(document["training"])


def write_weights(
    path: Path, weights: Weights, state: Document | None = None, optimiser: Arrays | None = None
) -> None:
    """Write weights, optimiser and `state` as one file, so that a crash cannot mix two saves."""
    arrays = {_WEIGHTS + name: value for name, value in weights.arrays.items()}
    arrays |= {_OPTIMISER + name: value for name, value in (optimiser or {}).items()}
    metadata = {"dbs-env": json.dumps(storage.stamp("checkpoint") | (state or {}))}
    storage.write_atomically(path, safetensors.numpy.save(arrays, metadata))


def with_prefix(prefix: str, named: dict[str, Any]) -> dict[str, Any]:
    """The entries whose names start with `prefix`, without it."""
    return {name.removeprefix(prefix): v for name, v in named.items() if name.startswith(prefix)}


def read_weights(path: Path, design: Design) -> tuple[Weights, Document, Arrays]:
    """What `write_weights` was given: the weights, the state and the optimiser's arrays."""
    own_code.require_trusted(design.network, path.with_name(DESCRIPTION))
    content = storage.read_bytes(path, limit=4 * 2**30)
    try:
        arrays = safetensors.numpy.load(content)
    except (safetensors.SafetensorError, KeyError, TypeError):
        raise ValueError(f"{path}: is truncated, or is not a safetensors file") from None
    header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
    metadata = header.get("__metadata__") or {}
    state = storage.parse_document(path, metadata.get("dbs-env", "{}"), "checkpoint")
    weights = Weights(design, with_prefix(_WEIGHTS, arrays), path)
    if not all(np.isfinite(array).all() for array in weights.arrays.values()):
        raise ValueError(f"{path}: is damaged: some weights are not finite")
    if state["format_version"] == 1 and design.kind.migrate:
        return imported(design.kind.migrate)(weights), state, {}  # the optimiser starts afresh
    return weights, state, with_prefix(_OPTIMISER, arrays)
