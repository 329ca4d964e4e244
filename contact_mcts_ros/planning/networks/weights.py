"""The networks' weights on disk: a safetensors file with a format version and a checksum."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.files.resources import share_folder
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.planning.networks.features import (
    CHANGE_SIZE,
    CONTACT_SIZE,
    PAIR_SIZE,
    STAGE_SIZE,
)
from contact_mcts_ros.planning.networks.gait_features import GAIT_SIZE, TRIPOD_SIZE
from contact_mcts_ros.planning.networks.grasp_features import GRASP_SIZE
from contact_mcts_ros.planning.networks.move_features import MOVE_SIZE
from contact_mcts_ros.planning.networks.placements import VALUED_MARGINS

FORMAT = 6  # Covers the features' meaning too: a change to either needs a new format.
WIDTH, VALUE_WIDTH = 64, 24
# A file may lack these networks, and rules of thumb stand in.
OPTIONAL = ("value", "risk", "gait", "tripod")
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
    **_encoder("policy.encoder"),
    **_linear("policy.action", WIDTH + CHANGE_SIZE, WIDTH),
    **_linear("policy.policy", WIDTH, 1),
    **_linear("value.first", MOVE_SIZE, VALUE_WIDTH),
    **_linear("value.second", VALUE_WIDTH, VALUE_WIDTH),
    **_linear("value.out", VALUE_WIDTH, 2 * VALUED_MARGINS),
    **_linear("risk.out", GRASP_SIZE, 1),
    **_linear("gait.out", GAIT_SIZE, 1),
    **_linear("tripod.out", TRIPOD_SIZE, 1),
}


def default_weights() -> Path:
    """The file that ships with the package."""
    return share_folder() / "config" / "weights.safetensors"


def leaving_out(weights: Weights, networks: Collection[str]) -> Weights:
    if not networks:
        return weights
    return {name: own for name, own in weights.items() if name.partition(".")[0] not in networks}


def save_weights(weights: Weights, path: Path) -> None:
    arrays = {name: np.ascontiguousarray(array, np.float32) for name, array in weights.items()}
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
    if (found := metadata.get("format")) not in ("1", "5", str(FORMAT)):
        raise refusal(f"has format {found!r:.40}, but this version reads 1, 5 and {FORMAT}")
    is_whole = metadata.get("sha256") == _checksum(arrays)
    if found == "1":
        arrays = _from_format_1(arrays)
    if found != str(FORMAT):
        arrays = _from_format_5(arrays)
    absent = set(OPTIONAL) - {name.partition(".")[0] for name in arrays}
    for name in sorted({*SHAPES, *arrays}):
        shape = arrays[name].shape if name in arrays else None
        if shape != SHAPES.get(name) and name.partition(".")[0] not in absent:
            raise refusal(f"is for other networks: {name!r:.80} is {shape}, not {SHAPES.get(name)}")
    if not is_whole:
        raise refusal("is damaged: its checksum is wrong")
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise refusal("holds numbers that are not finite")
    return arrays


def _from_format_1(arrays: Weights) -> dict[str, Floats]:
    """Its classifier and its policy give what they gave. Its value was of another quantity."""
    kept = {
        name.replace("policy_value.", "policy.", 1): array
        for name, array in arrays.items()
        if not name.startswith("policy_value.value.")
    }
    # The inputs that it lacked count for nothing: a scan's shape, and the fingers' travel times.
    for name, place in (
        ("classifier.encoder.contact_in.weight", 32),
        ("policy.encoder.contact_in.weight", 32),
        ("policy.action.weight", WIDTH + CHANGE_SIZE - 2),
    ):
        if (old := kept.get(name)) is not None and old.ndim == 2 and old.shape[1] >= place:
            kept[name] = np.insert(old, [place] * 2, 0, axis=1)
    return kept


def _from_format_5(arrays: Weights) -> dict[str, Floats]:
    """Its policy also saw the earlier grasps and the next stage. It now chooses as without any."""
    kept = {
        n: a for n, a in arrays.items() if not n.startswith(("policy.history", "policy.context"))
    }
    context, action = (arrays.get(f"policy.{name}.bias") for name in ("context", "action"))
    if context is not None and action is not None and context.shape == action.shape:
        kept["policy.action.bias"] = context + action
    return kept


def _checksum(arrays: Weights) -> str:
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()
