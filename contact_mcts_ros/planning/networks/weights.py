"""The networks' weights on disk: a safetensors file with a format version and a checksum."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.files.resources import share_folder
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.planning.networks.features import CONTACT_SIZE, PAIR_SIZE, STAGE_SIZE

FORMAT = 1  # Covers the features' meaning too: a change to either needs a new format.
WIDTH, MEMORY = 64, 32
_MOST_BYTES = 5_000_000
_REMEDY = "Make new weights with `contact-mcts train`, or leave them out to use the default."

Weights = Mapping[str, Floats]


def _linear(name: str, inputs: int, outputs: int) -> dict[str, tuple[int, ...]]:
    return {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}


def _encoder(name: str) -> dict[str, tuple[int, ...]]:
    shapes = _linear(f"{name}.mix", WIDTH, WIDTH)
    for part, size in (("contact", CONTACT_SIZE), ("pair", PAIR_SIZE)):
        shapes |= _linear(f"{name}.{part}_in", size + STAGE_SIZE, WIDTH)
        shapes |= _linear(f"{name}.{part}_out", WIDTH, WIDTH)
    return shapes


SHAPES = {
    **_encoder("classifier.encoder"),
    **_linear("classifier.head", WIDTH, 1),
    **_encoder("policy_value.encoder"),
    "policy_value.history.weight_ih": (3 * MEMORY, WIDTH),
    "policy_value.history.weight_hh": (3 * MEMORY, MEMORY),
    "policy_value.history.bias_ih": (3 * MEMORY,),
    "policy_value.history.bias_hh": (3 * MEMORY,),
    **_linear("policy_value.context", MEMORY + STAGE_SIZE, WIDTH),
    **_linear("policy_value.action", WIDTH + 2, WIDTH),
    **_linear("policy_value.policy", WIDTH, 1),
    **_linear("policy_value.value", WIDTH, 1),
}


def default_weights() -> Path:
    """The file that ships with the package."""
    return share_folder() / "config" / "weights.safetensors"


def save_weights(weights: Weights, path: Path) -> None:
    arrays = {name: np.ascontiguousarray(weights[name], dtype=np.float32) for name in SHAPES}
    metadata = {"format": str(FORMAT), "sha256": _checksum(arrays)}
    write_atomically(path, safetensors.numpy.save(arrays, metadata))


def load_weights(path: Path) -> Weights:
    """Read and check a weights file.

    Raises:
        InvalidInputError: if it is missing, damaged, or made for other networks.
    """

    def refusal(fault: str) -> InvalidInputError:
        return InvalidInputError(f"weights: {path} {fault}. {_REMEDY}")

    if not path.is_file():
        raise refusal("is not a file")
    if path.stat().st_size > _MOST_BYTES:
        raise refusal(f"is over {_MOST_BYTES // 10**6} MB")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata() or {}
            arrays = {name: file.get_tensor(name) for name in list(file.keys())}
    except (safetensors.SafetensorError, OSError, TypeError) as error:
        raise refusal(f"is damaged, or is not a safetensors file ({error})") from None
    if (found := metadata.get("format")) != str(FORMAT):
        raise refusal(f"has format {found!r:.40}, but this version reads format {FORMAT}")
    for name in sorted({*SHAPES, *arrays}):
        shape = arrays[name].shape if name in arrays else None
        if shape != SHAPES.get(name):
            raise refusal(f"is for other networks: {name!r:.80} is {shape}, not {SHAPES.get(name)}")
    if metadata.get("sha256") != _checksum(arrays):
        raise refusal("is damaged: its checksum is wrong")
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise refusal("holds numbers that are not finite")
    return arrays


def _checksum(arrays: Weights) -> str:
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()
