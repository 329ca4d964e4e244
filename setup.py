"""Lets pip build the package: CMake generates the ROS interfaces, and the wheel carries them."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "contact_mcts_ros"
ROOT = Path(__file__).resolve().parent

# What CMake installs that belongs in a wheel, relative to the prefix and to the Python package.
DATA = (
    "lib/*.so",
    f"lib/{PACKAGE}/*",
    f"share/{PACKAGE}/package.xml",
    f"share/{PACKAGE}/requirements.txt",
    *(f"share/{PACKAGE}/{name}/**/*" for name in ("config", "launch", "urdf")),
    *(f"share/{PACKAGE}/{name}/*" for name in ("msg", "srv", "action")),
    "share/ament_index/resource_index/packages/*",
    "share/ament_index/resource_index/rosidl_interfaces/*",
)
GENERATED = ("*.so", "msg/*.py", "srv/*.py", "action/*.py")


def ros_prefix() -> Path:
    """Where ROS is installed: pip's build environment, or a sourced system ROS."""
    spec = importlib.util.find_spec("ament_package")
    for folder in Path(spec.origin).parents if spec and spec.origin else ():
        if (folder / "share" / "ament_cmake").is_dir():
            return folder
    sys.exit("ament_cmake was not found. Source ROS 2, or leave pip's build isolation on.")


def build_with_cmake(build: Path, prefix: Path) -> None:
    """Build from scratch in `build`, as pip's build environment is a new one each time."""
    environment = dict(os.environ)
    for name in ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"):
        paths = [str(ros_prefix()), environment.get(name)]
        environment[name] = os.pathsep.join(filter(None, paths))
    environment.setdefault("CMAKE_BUILD_PARALLEL_LEVEL", str(os.cpu_count() or 1))
    options = [
        *(["-GNinja"] if shutil.which("ninja") else []),
        "-Wno-dev",
        "-DBUILD_TESTING=OFF",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        f"-DPYTHON_EXECUTABLE={sys.executable}",  # Humble's generators read this one.
        "--no-warn-unused-cli",
        "-DPYTHON_INSTALL_DIR=python",
    ]
    for folder in (build, prefix):
        shutil.rmtree(folder, ignore_errors=True)
    for arguments in (
        ["-S", ROOT, "-B", build, *options],
        ["--build", build],
        ["--install", build, "--strip"],
    ):
        subprocess.run(["cmake", *arguments], env=environment, check=True)


def files_in(folder: Path, patterns: tuple[str, ...]) -> list[Path]:
    return [path for pattern in patterns for path in sorted(folder.glob(pattern)) if path.is_file()]


class BuildInterfaces(build_ext):
    """Puts the generated modules in the package, and the libraries and share/ in the prefix."""

    def run(self) -> None:
        temporary = Path(self.build_temp).resolve()
        prefix = temporary / "install"
        build_with_cmake(temporary / "cmake", prefix)

        generated = prefix / "python" / PACKAGE
        in_place = self.inplace or self.editable_mode
        package = (ROOT if in_place else Path(self.build_lib)) / PACKAGE
        for path in files_in(generated, GENERATED):
            copy = package / path.relative_to(generated)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.unlink(missing_ok=True)  # A running node may have the old library mapped.
            shutil.copy(path, copy)

        self.distribution.data_files[:] = [
            (str(path.parent.relative_to(prefix)), [str(path)]) for path in files_in(prefix, DATA)
        ]
        if self.editable_mode:  # setuptools leaves data files out of editable wheels.
            self.run_command("install_data")

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


setup(
    ext_modules=[Extension(f"{PACKAGE}.interfaces", sources=[])],  # Makes a platform wheel.
    data_files=[(f"share/{PACKAGE}", ["package.xml"])],  # The build fills in the rest.
    cmdclass={"build_ext": BuildInterfaces},
)
