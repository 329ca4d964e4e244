"""Fixtures: as an entry of a task or a plan, or as a file that holds the list."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from contact_mcts_ros.files.bodies import check_points, scaled_mesh
from contact_mcts_ros.files.documents import Document, parse_value
from contact_mcts_ros.files.object_urdf import urdf_meshes
from contact_mcts_ros.files.reading import decode, read_bytes
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.files.schema import (
    Entry,
    Number,
    PoseEntry,
    Text,
    at_most,
    parse_entry,
    pose_document,
    without_format,
)
from contact_mcts_ros.files.shape_entry import SHAPE_KEYS, ShapeEntry, shape_document
from contact_mcts_ros.files.solid_cache import cached_solid
from contact_mcts_ros.files.time_limit import within_limit
from contact_mcts_ros.geometry.solids.bare import bare_shape
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.limits import MAX_FIXTURE_SIZE, MAX_FIXTURES, MAX_TASK_BYTES
from contact_mcts_ros.model.shape import Shape
from contact_mcts_ros.model.text import naming, printable, warn_once
from contact_mcts_ros.model.validation import checked_fixtures

FORMAT = 3  # of tasks and lists of fixtures. It added `fixtures` and `table: null`.

_IN_METRES = "Give them in metres."


class _FixtureEntry(ShapeEntry):
    name: Text
    pose: PoseEntry
    support: bool = False
    friction: Number = Fixture.friction


class _ListEntry(Entry):
    fixtures: Annotated[list[Any], at_most(MAX_FIXTURES)]


def load_fixtures(path: Path) -> tuple[Fixture, ...]:
    """Read a file that holds the list, alone or under the key `fixtures`."""
    with naming(path):
        value = parse_value(decode(read_bytes(path, MAX_TASK_BYTES)))
        document = without_format(value, FORMAT) if isinstance(value, dict) else {"fixtures": value}
        return parse_fixtures(parse_entry(_ListEntry, document).fixtures, path.parent)


def parse_fixtures(document: object, folder: Path = Path()) -> tuple[Fixture, ...]:
    """The fixtures of a list of maps, or of the file at a path. Paths are relative to `folder`."""
    if isinstance(document, str | Path):
        return load_fixtures(resolve_path(str(document).strip(), folder))
    entries = parse_entry(_ListEntry, {"fixtures": document}).fixtures
    return checked_fixtures(
        each if isinstance(each, Fixture) else _fixture(each, f"fixtures[{i}]", folder)
        for i, each in enumerate(entries)
    )


def fixtures_document(fixtures: Sequence[Fixture]) -> list[Document]:
    """The list as a file holds it. It refers to no other file."""
    return [
        {
            "name": fixture.name,
            "pose": pose_document(fixture.pose),
            **shape_document(fixture.shape),
            "support": bool(fixture.support),
            "friction": float(fixture.friction),
        }
        for fixture in fixtures
    ]


def _fixture(document: object, field: str, folder: Path) -> Fixture:
    entry = parse_entry(_FixtureEntry, document, field)
    pose = entry.pose.pose(f"{field}.pose", needs_orientation=False)
    if (key := entry.shape_key(field)) is None:
        raise InvalidInputError(f"{field}: it has no shape. Add one of {', '.join(SHAPE_KEYS)}.")
    if (shape := entry.primitive(field, MAX_FIXTURE_SIZE)) is None:
        if key in ("mesh", "urdf") or entry.triangles:
            shape = within_limit(lambda: _mesh_shape(entry, field, key, folder))
        else:
            pieces = entry.pieces(field) if key == "parts" else [entry.points]
            check_points(np.vstack(pieces), f"{field}.{key}", _IN_METRES, MAX_FIXTURE_SIZE)
            with naming(f"{field}.{key}"):
                shape = bare_shape(pieces, printable(entry.source))
    return Fixture(entry.name, pose, shape, entry.support, entry.friction)


def _mesh_shape(entry: _FixtureEntry, owner: str, key: str, folder: Path) -> Shape:
    field, source, remedy = f"{owner}.{key}", entry.source, _IN_METRES
    if entry.mesh is not None:
        source = str(path := resolve_path(entry.mesh, folder))
        remedy = "Add `scale: 0.001`, or export it in metres."
        with naming(field), naming(path):
            meshes = [scaled_mesh(path, np.array(entry.scale or (1, 1, 1)))]
    elif entry.urdf is not None:
        source = str(path := resolve_path(entry.urdf, folder))
        remedy = 'Add scale="0.001 0.001 0.001" to its <mesh>.'
        with naming(field):
            meshes = urdf_meshes(path, MAX_FIXTURE_SIZE)
    else:
        meshes = [entry.inline_mesh(owner)]
    points = np.vstack([mesh.corners.reshape(-1, 3) for mesh in meshes])
    check_points(points, field, remedy, MAX_FIXTURE_SIZE)
    with naming(field):
        solid = cached_solid(meshes, Path(source).name or entry.name, is_bare=True)
        if solid.shortfall and entry.support:  # The object would be set down on thin air.
            raise InvalidInputError(f"it is a concave support. {solid.shortfall}")
    if solid.shortfall:
        name = printable(source or entry.name)
        warn_once(f"{name}: it is concave, but is taken as its convex hull. {solid.shortfall}")
    return dataclasses.replace(solid.shape, source=printable(source))
