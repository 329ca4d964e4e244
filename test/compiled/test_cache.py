"""The kernel cache is never wrong and never required. Each start is a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import contact_mcts_ros
from contact_mcts_ros.compiled.kernels import all_kernels
from ros_helpers import CONTACT_MCTS

KERNEL = """
import constants
from contact_mcts_ros.compiled.kernels import kernel
from helpers import shifted

@kernel
def scaled(x: float) -> float:
    return constants.FACTOR * shifted(x) + 100.0
"""
HELPERS = """
from contact_mcts_ros.compiled.kernels import helper
from deeper import OFFSET

@helper
def shifted(x):
    return x + OFFSET[1]
"""
NAMED = """
import typing
from contact_mcts_ros.compiled.kernels import kernel

class Span(typing.NamedTuple):
    low: float; high: float

@kernel
def width(span: Span) -> float:
    return span.high - span.low

scaled = lambda x: width(Span(low=0.0, high=x))
"""
START = """
import pathlib, sample
from contact_mcts_ros.compiled.kernels import KERNELS
{meanwhile}
print(sample.scaled(1.0), "compiled" if KERNELS[0].load().stats.cache_misses else "loaded")
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a program with one kernel. Returns what it prints, and its warnings."""
    (tmp_path / "sample.py").write_text(KERNEL)
    (tmp_path / "helpers.py").write_text(HELPERS)
    (tmp_path / "constants.py").write_text("FACTOR = 2.0")
    (tmp_path / "deeper.py").write_text("import numpy\nOFFSET = numpy.array([0.0, 3.0])")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def start(meanwhile=""):
        command = [sys.executable, "-B", "-c", START.format(meanwhile=meanwhile)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    return start


def edit(name, old, new):
    return f"p = pathlib.Path({name!r}); p.write_text(p.read_text().replace({old!r}, {new!r}))"


def test_a_damaged_file_is_replaced(start, tmp_path):
    assert start() == ("108.0 compiled", "")
    (path,) = (tmp_path / "cache").rglob("*.nbc")
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        path.write_bytes(damaged)
        assert start() == ("108.0 compiled", "")
    assert start() == ("108.0 loaded", "")


def test_a_change_after_the_import_is_not_cached_as_the_new_code(start):
    assert start(edit("sample.py", "100.0", "200.0"))[0] == "108.0 compiled"
    # Each start runs the code that it imported, also if the change is in another file.
    assert start(edit("helpers.py", "x +", "x -"))[0] == "208.0 compiled"
    assert start(edit("constants.py", "2.0", "5.0"))[0] == "196.0 compiled"
    assert start(edit("deeper.py", "3.0", "2.0"))[0] == "190.0 compiled"
    assert start()[0] == "195.0 compiled"


def test_a_named_tuples_fields_in_another_order_are_compiled_again(start, tmp_path):
    (tmp_path / "sample.py").write_text(NAMED)
    assert start(edit("sample.py", "low: float; high", "high: float; low"))[0] == "1.0 compiled"
    assert start()[0] == "1.0 compiled"
    assert start()[0] == "1.0 loaded"


def test_with_no_writable_folder_it_compiles_in_memory_and_says_how_to_keep_it(
    start, tmp_path, monkeypatch
):
    # Not even root can write below a file.
    copy = tmp_path / "contact_mcts_ros"
    shutil.copytree(
        Path(contact_mcts_ros.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    (copy / "compiled" / "__pycache__").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", os.devnull)
    printed, warning = start()
    assert printed == "108.0 compiled"
    assert "set NUMBA_CACHE_DIR" in warning

    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert start() == ("108.0 compiled", "")
    assert list((tmp_path / "home" / ".cache").rglob("*.nbc"))


def test_the_command_refuses_to_compile_what_it_cannot_keep(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.devnull)
    done = subprocess.run([*CONTACT_MCTS, "compile"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 2
    assert "set NUMBA_CACHE_DIR" in done.stderr


def test_the_command_leaves_every_kernel_for_other_processes_the_controllers_too():
    subprocess.run([*CONTACT_MCTS, "compile"], check=True, timeout=550)
    kernels = all_kernels()
    assert {"apply_law", "interpolate", "follow"} <= {each.function.__name__ for each in kernels}
    assert [each.function for each in kernels if not each.is_cached] == []


def test_a_coverage_that_is_too_old_for_numba_does_no_harm(start, tmp_path):
    (tmp_path / "coverage.py").write_text("__version__ = '7.4.4'")  # It has no `types`.
    assert start("import coverage; assert coverage.__version__")[0] == "108.0 compiled"
