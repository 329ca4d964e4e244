"""Each mesh's solid is worked out once, and kept on disk under a digest of its triangles."""

from __future__ import annotations

import atexit
import collections
import contextlib
import functools
import hashlib
import json
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from contact_mcts_ros import geometry
from contact_mcts_ros.compiled import cache
from contact_mcts_ros.files.atomic import disk_of
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.polytope import Polytope, as_points
from contact_mcts_ros.geometry.solids.bare import bare_solid_of
from contact_mcts_ros.geometry.solids.compound import Compound
from contact_mcts_ros.geometry.solids.solid import STEPS, Solid, solid_of
from contact_mcts_ros.model import limits, shape
from contact_mcts_ros.model.arrays import frozen
from contact_mcts_ros.model.shape import MassProperties
from contact_mcts_ros.model.text import printable, warn_once

_QUICK = 1000  # triangles: a convex mesh with fewer is not worth keeping
_LOCK = threading.Lock()
_UNDER_WAY: weakref.WeakValueDictionary[str, _Work] = weakref.WeakValueDictionary()
_HELD: collections.deque[_Work] = collections.deque(maxlen=8)  # what no disk would take


class _Work:
    """One mesh's solid, shared by all the threads that ask for it meanwhile."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.solid: Solid | None = None


def cached_solid(meshes: list[Mesh], name: str, *, is_bare: bool = False) -> Solid:
    """`solid_of` or `bare_solid_of` the meshes. A terminal shows slow progress under `name`."""
    digest = hashlib.sha256(f"{_fingerprint()}{is_bare}".encode())  # Installations share it.
    for mesh in meshes:
        digest.update(len(mesh.triangles).to_bytes(8, "little") + mesh.corners.tobytes())
    key, places = digest.hexdigest(), cache.user_folders("shapes")
    with _LOCK:
        work = _UNDER_WAY.setdefault(f"{places}{key}", _Work())
    with work.lock:
        if work.solid is not None:
            return work.solid
        if (stored := cache.read(key, _fingerprint(), places)) is not None:
            return _decoded(stored)
        with _progress(name) as begin:
            work.solid = solid = (bare_solid_of if is_bare else solid_of)(meshes, begin)
        is_slow = solid.shape.is_compound or sum(len(mesh.triangles) for mesh in meshes) > _QUICK
        # A hull that stands in for the true shape is not kept: CoACD may work the next time.
        is_wanted = is_slow and not solid.shortfall
        if is_wanted and not cache.write(key, _fingerprint(), _encoded(solid), places):
            _HELD.append(work)
            fault = "".join(f"{p} is read-only, or the disk {disk_of(p)} full. " for p in places)
            warn_once(
                "Meshes' shapes cannot be cached, so each start works them out again. "
                f"{printable(fault)}Set XDG_CACHE_HOME to a folder that you can write to."
            )
        return solid


@functools.cache
def _fingerprint() -> str:
    """Of the code and the parameters that a solid depends on."""
    folder = Path(geometry.__file__).parent
    files = [folder / f"{name}.py" for name in ("hull", "mesh", "patches", "polytope")]
    files += [*sorted(folder.glob("solids/*.py")), *map(Path, (shape.__file__, limits.__file__))]
    code = b"".join(path.read_bytes() for path in (*files, Path(__file__)))
    return hashlib.sha256(code).hexdigest()


def _encoded(solid: Solid) -> bytes:
    pieces = solid.shape.pieces if isinstance(solid.shape, Compound) else ()
    mass = [solid.mass.volume, solid.mass.centroid.tolist(), solid.mass.unit_inertia.tolist()]
    return json.dumps(
        [solid.shape.corners, solid.shape.patches, pieces, mass, solid.is_estimate]
    ).encode()


def _decoded(stored: bytes) -> Solid:
    corners, patches, pieces, (volume, centroid, inertia), is_estimate = json.loads(stored)
    corners = as_points(np.array(corners))
    patches, pieces = (tuple(as_points(np.array(p)) for p in each) for each in (patches, pieces))
    found = Compound(corners, patches, pieces=pieces) if pieces else Polytope(corners, patches)
    return Solid(found, MassProperties(volume, frozen(centroid), frozen(inertia)), is_estimate)


@contextlib.contextmanager
def _progress(name: str) -> Iterator[Callable[[str], None]]:
    """A bar over the STEPS, from the first slow one on. A log gets one line in its place."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console, name = Console(stderr=True), printable(name, 80)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=len(STEPS))

    def begin(step: str) -> None:
        bar.update(task, completed=STEPS.index(step), description=f"{name}: {step}")
        if step == STEPS[1] and console.is_terminal:
            bar.start()
            atexit.register(bar.stop)  # It hides the cursor, and nobody may wait for this thread.
        elif step == STEPS[1]:
            print(f"{name}: working out its shape, which is done only once.", file=sys.stderr)

    try:
        yield begin
    finally:
        if bar.live.is_started:
            bar.stop()
            atexit.unregister(bar.stop)
