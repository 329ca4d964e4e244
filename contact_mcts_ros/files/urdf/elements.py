"""What all parts of a URDF share: numbers, origins, and the search for misspelt names."""

from __future__ import annotations

import difflib
import functools
import math
import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import brief, printable

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LARGEST = 1e9  # of a length, an angle or a mass
# Where one of these is out of place, its author meant something that no parser would read.
_MEANINGFUL = {
    *("origin", "pose", "xyz", "rpy", "axis", "scale", "mass", "inertia"),
    *("geometry", "box", "cylinder", "sphere", "capsule", "mesh"),
}


def numbers(element: Element, attribute: str, count: int, default: str = "") -> list[float]:
    """The `count` numbers of an attribute, with spaces or with commas between all of them."""
    text = element.get(attribute, default)
    separator = "," if "," in text else None
    words = [word.strip() for word in text.replace("\u2212", "-").split(separator)]
    if len(words) == count and all(map(_NUMBER.fullmatch, words)):
        values = list(map(float, words))
        if all(map(math.isfinite, values)):
            return values
    expected = "a finite number" if count == 1 else f"{count} finite numbers, spaced apart"
    hint = " Write decimals with a point." * ("," in text)
    if "${" in text or "$(" in text:
        hint = " Give the file the extension .xacro to have it expanded."
    raise InvalidInputError(f"<{element.tag} {attribute}>: {brief(text)} must be {expected}.{hint}")


def tidy_numbers(
    element: Element, attribute: str, count: int, default: str = "", *, signed: bool = True
) -> list[float]:
    """As `numbers`, and write them back as every parser reads them."""
    values = numbers(element, attribute, count, default)
    if max(map(abs, values)) > _LARGEST or (not signed and min(values) < 0):
        raise InvalidInputError(
            f"<{element.tag} {attribute}>: {brief(element.get(attribute))} is out of range. "
            f"Give SI values from {-_LARGEST if signed else 0:g} to {_LARGEST:g}."
        )
    element.set(attribute, spelled(values))
    return values


def spelled(values: Iterable[float]) -> str:
    """Numbers as an attribute holds them, to the last bit."""
    return " ".join(repr(float(value)) for value in values)


def only_child(parent: Element, tag: str) -> Element | None:
    """The child with this tag, if any. Repeats of it are removed; they must all say the same."""
    children = parent.findall(tag)
    for repeat in children[1:]:
        if content(repeat) != content(children[0]):
            raise InvalidInputError(f"<{parent.tag}> has several <{tag}> that differ. Keep one.")
        parent.remove(repeat)
    return children[0] if children else None


def content(element: Element) -> list[tuple[str, list[tuple[str, str]]]]:
    """An element's tags and attributes, without its layout."""
    return [(part.tag, sorted(part.items())) for part in element.iter()]


def tidy_origin(parent: Element) -> None:
    """Leave at most one <origin>, with `xyz` and `rpy`."""
    if (origin := only_child(parent, "origin")) is None:
        return
    known = ("xyz", "rpy", "quat_xyzw")
    strays = [name for name in origin.attrib if name not in known and "}" not in name]
    if strays := [*strays, *(child.tag for child in origin), *(origin.text or "").split()]:
        raise InvalidInputError(
            f"<origin> holds {brief(strays[0])}, which means nothing there. "
            'Write <origin xyz="x y z" rpy="roll pitch yaw"/>.'
        )
    if "quat_xyzw" in origin.attrib:
        turn = np.array(tidy_numbers(origin, "quat_xyzw", 4))
        if "rpy" in origin.attrib or np.linalg.norm(turn) < 1e-6:
            raise InvalidInputError("<origin> needs either `rpy` or a non-zero `quat_xyzw`.")
        rotation = pin.Quaternion(turn / np.linalg.norm(turn)).matrix()
        origin.set("rpy", spelled(pin.rpy.matrixToRpy(rotation)))
        del origin.attrib["quat_xyzw"]
    for name in ("xyz", "rpy"):
        if not origin.get(name, "").strip():  # urdfdom refuses these, but nothing can be meant.
            origin.set(name, "0 0 0")
        tidy_numbers(origin, name, 3)


def origin_of(parent: Element) -> pin.SE3:
    """Where an element lies in its link; or a joint in its parent link."""
    if (origin := parent.find("origin")) is None:
        return pin.SE3.Identity()
    shift, angles = (np.array(numbers(origin, key, 3, "0 0 0")) for key in ("xyz", "rpy"))
    return pin.SE3(pin.rpy.rpyToMatrix(angles), shift)


def refuse_strays(
    element: Element, tags: tuple[str, ...] = (), attributes: tuple[str, ...] = ()
) -> None:
    """Refuse a child or an attribute that is misspelt or misplaced. Others are extensions."""
    for kind, known, found in (
        ("tag", tags, [child.tag for child in element]),
        ("attribute", attributes, list(element.attrib)),
    ):
        for name in found:
            if name in known:
                continue
            meant = resembled(name, tuple(word for word in known if word not in found))
            if meant or name.lower() in _MEANINGFUL:
                raise InvalidInputError(
                    f"<{printable(element.tag, 80)}> has the {kind} {brief(name)}, which no parser "
                    f"reads there. {f'Did you mean {meant!r}?' if meant else 'Move or remove it.'}"
                )


@functools.lru_cache(maxsize=256)
def resembled(name: str, words: tuple[str, ...]) -> str:
    """The one of `words` that `name` seems to misspell, or nothing."""
    return "".join(difflib.get_close_matches(name[:80].lower(), words, n=1, cutoff=0.65))
