"""Runs a module of this very copy of the package, on any Python: `entry.py MODULE ARGUMENT...`.

`python -m` would let a folder in the working directory pass for the package. And putting the
package's folder on another Python's path would hand it the libraries beside it, such as our NumPy.
"""

import importlib.util
import os
import runpy
import sys

_PACKAGE = "contact_mcts_ros"
OLDEST_PYTHON = (3, 10)


def command_for(module: str, python: str = sys.executable) -> "list[str]":
    """The command that runs a module, named from the package down, as `__main__`."""
    return [python, os.path.abspath(__file__), f"{_PACKAGE}.{module}"]


def _main() -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(
            "it is Python {}.{}, and {}.{} is the oldest that will do".format(
                *sys.version_info[:2], *OLDEST_PYTHON
            )
        )
    if sys.path[0] == os.path.dirname(os.path.realpath(__file__)):
        del sys.path[0]
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    spec = importlib.util.spec_from_file_location(_PACKAGE, os.path.join(package, "__init__.py"))
    assert spec is not None and spec.loader is not None
    sys.modules[_PACKAGE] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[_PACKAGE])
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _main()
