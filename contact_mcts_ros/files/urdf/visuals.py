"""A URDF's visuals. Only pictures need them, so a faulty one is left out and stops nothing."""

from __future__ import annotations

import contextlib
import itertools
import os
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from contact_mcts_ros.files.urdf.elements import tidy_numbers
from contact_mcts_ros.files.urdf.links import single_shapes
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import brief, printable


def tidy_visuals(root: Element, folder: Path) -> list[str]:
    """Give each <visual> one plain shape and its own material. Returns why any were left out."""
    named: dict[str, list[Element]] = {}
    for material in [*root.findall("material"), *root.findall("link/visual/material")]:
        if (name := material.get("name")) and not named.get(name):
            named[name] = _look(material)
    for material in root.findall("material"):
        root.remove(material)
    faults, serial = [], itertools.count()  # Parsers differ on two materials of one name.
    for link in root.findall("link"):
        for visual in link.findall("visual"):
            link.remove(visual)
            try:
                link.extend(singles := _drawable(visual, folder))
            except InvalidInputError as error:
                faults.append(f"link {brief(link.get('name'))}: {error}")
                continue
            for single, material in itertools.product(singles, visual.findall("material")[:1]):
                name = material.get("name", "")
                if look := _look(material) or named.get(name):
                    SubElement(single, "material", name=f"{name}_{next(serial)}").extend(look)
    return faults


def _drawable(visual: Element, folder: Path) -> list[Element]:
    singles = single_shapes(visual, folder)
    for single in singles:
        for mesh in single.iter("mesh"):
            if not os.path.isfile(name := mesh.attrib["filename"]):
                raise InvalidInputError(f"the mesh {printable(name)} was not found.")
    return singles


def _look(material: Element) -> list[Element]:
    """Those of a material's colour and texture that are valid."""
    look = [texture for texture in material.findall("texture")[:1] if texture.get("filename")]
    for colour in material.findall("color")[:1]:
        with contextlib.suppress(InvalidInputError):
            if max(tidy_numbers(colour, "rgba", 4, signed=False)) <= 1:
                look.append(colour)
    return look
