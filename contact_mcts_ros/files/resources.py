"""Where the package's data and other packages' meshes are installed."""

from __future__ import annotations

import functools
import importlib.util
import os
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from contact_mcts_ros.files.meshes import MESH_SUFFIXES
from contact_mcts_ros.files.reading import decode, read_bytes
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.limits import MEGABYTE
from contact_mcts_ros.model.text import brief, printable

PACKAGE = "contact_mcts_ros"
_MAX_PATH = 4096
# The search for a package that is not built: levels above the file's own package, and folders.
_SEARCH_LEVELS, _SEARCH_FOLDERS = 3, 5000
_IGNORED = {"COLCON_IGNORE", "AMENT_IGNORE", "CATKIN_IGNORE", "pyvenv.cfg"}
_FILE_SUFFIXES = (".yaml", ".yml", ".json", ".urdf", ".xacro", *MESH_SUFFIXES)


@functools.cache
def share_folder() -> Path:
    """The folder that holds config/, urdf/ and launch/, in a checkout or an installation."""
    folders = Path(__file__).resolve().parents
    for folder in (folders[2], *(prefix / "share" / PACKAGE for prefix in folders)):
        if (folder / "config" / "robots").is_dir():
            return folder
    raise FileNotFoundError(f"share/{PACKAGE} is missing. Install {PACKAGE} again.")


def package_file(name: str, rest: str, near: Path | None = None) -> Path:
    """What `package://name/rest` means in a file in the folder `near`."""
    first = None
    # pip may leave only package.xml in a package's share, and the rest beside its code.
    for folder in _package_folders(name, near):
        if os.path.exists(folder / rest):
            return folder / rest
        first = first or folder
    return (first or _sibling_package(name, near)) / rest


def package_folder(name: str, near: Path) -> Path:
    """What xacro's `$(find name)` means: the first of a package's folders that holds its data."""
    for folder in _package_folders(name, near):
        if any(entry.name != "package.xml" for entry in folder.glob("*")):
            return folder
    return package_file(name, "", near)


def _package_folders(name: str, near: Path | None) -> Iterator[Path]:
    """A ROS package's share, a Python package or wheel, and then a folder in or above `near`."""
    if name == PACKAGE:
        yield share_folder()
        return
    if not name:
        return
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    yield from (path for p in prefixes if os.path.isdir(path := Path(p, "share", name)))
    # Looking up a name without dots imports nothing, so a file cannot make us run code.
    try:
        spec = importlib.util.find_spec(name) if name.isidentifier() else None
    except ValueError:  # a loaded module without a spec, such as __main__
        spec = None
    if spec and spec.submodule_search_locations:
        yield from map(Path, spec.submodule_search_locations)
    # Wheels of ROS packages, such as example-robot-data, have a share of their own.
    shares = (Path(folder, "cmeel.prefix", "share", name) for folder in sys.path if folder)
    yield from filter(os.path.isdir, shares)
    # PyBullet's files mean a folder beside them, and a package may be downloaded but not built.
    for folder in () if near is None else (own := Path(os.path.abspath(near)), *own.parents):
        if os.path.isdir(folder / name):
            yield folder / name
        if _package_name(folder) == name:
            yield folder


def _sibling_package(name: str, near: Path | None) -> Path:
    """A package that is not built, and whose folder may have any name."""
    around = _packages_around(Path(os.path.abspath(near)), int(time.monotonic())) if near else {}
    if not name or not (found := around.get(name)):
        raise InvalidInputError(
            f"package://{printable(name, 80)} was not found. "
            "Install that package, or source its workspace."
        )
    if len(found) > 1:
        raise InvalidInputError(
            f"package://{printable(name, 80)} is both {printable(found[0])} and "
            f"{printable(found[1])}. Put a file COLCON_IGNORE into one of them."
        )
    return found[0]


@functools.lru_cache(maxsize=8)
def _packages_around(near: Path, _second: int) -> dict[str, list[Path]]:
    """The nearest folders of each package in the source tree of `near`, as colcon finds them.

    A URDF asks for each of its meshes, so the answer is kept for a second.
    """
    upward = [near, *near.parents]
    start = next((i for i, folder in enumerate(upward) if _package_name(folder)), None)
    tops = upward[:2] if start is None else upward[start + 1 :][:_SEARCH_LEVELS]
    packages: dict[str, list[Path]] = {}
    seen: set[str] = set()
    for top in tops:
        if top in (Path("/"), Path("/tmp"), Path("/home")):
            break  # Anybody's files lie there.
        found, waiting = dict[str, list[Path]](), [top]
        for folder in waiting:  # It grows as it is read.
            if (real := os.path.realpath(folder)) in seen or len(seen) > _SEARCH_FOLDERS:
                continue
            seen.add(real)
            _, folders, files = next(os.walk(folder), ("", [], []))
            if _IGNORED.intersection(files):
                continue
            if "package.xml" in files:
                found.setdefault(_package_name(folder) or "", []).append(folder)
            else:
                waiting += [folder / name for name in sorted(folders) if name[0] != "."]
        packages = found | packages
        if top.name == "src":
            break
    return packages


def _package_name(folder: Path) -> str | None:
    try:
        text = decode(read_bytes(folder / "package.xml", MEGABYTE))
    except InvalidInputError:
        return None
    return match[1] if (match := re.search(r"<name>\s*([\w-]+)\s*</name>", text)) else None


def resolve_path(reference: str, relative_to: Path) -> Path:
    """The file that a `package://`, `file://`, absolute or relative reference names."""
    if len(reference) > _MAX_PATH or not reference.isprintable():
        raise InvalidInputError(f"{brief(reference)} is not a usable path. Rename the file.")
    reference = reference.replace("\\", "/")  # as typed on Windows
    if reference.startswith("package://"):
        name, _, rest = reference.removeprefix("package://").partition("/")
        path = package_file(name, rest.lstrip("/"), relative_to)
    else:
        path = relative_to / os.path.expanduser(reference.removeprefix("file://"))
    # Only the folder: a file that is a link keeps its own name and extension.
    return Path(os.path.realpath(path.parent), path.name)


@functools.cache
def built_in(kind: str) -> dict[str, Path]:
    """The "robots" or "objects" that ship with the package: their files, by name."""
    return {path.stem: path for path in sorted((share_folder() / "config" / kind).glob("*.yaml"))}


def find_file(field: str, reference: str, relative_to: Path, named: dict[str, Path]) -> Path:
    """The file that a path, or one of the names in `named` in any letter case, refers to."""
    if reference.lower() in named:
        return named[reference.lower()]
    path = resolve_path(reference, relative_to)
    if not (path.suffix.lower() in _FILE_SUFFIXES or "/" in reference or os.path.isfile(path)):
        error = unknown_name(field, reference, named)
        raise InvalidInputError(f"{error} Or give the path of a file.")
    return path
