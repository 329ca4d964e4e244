"""No writer loses a file: not on a full disk, and not one that has the name it wants."""

import contextlib
import errno
import resource

import pytest
import trimesh
from PIL import Image

from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.cli.show import show
from contact_mcts_ros.cli.train import train
from contact_mcts_ros.display.pictures.animation import SIZE, Animation
from contact_mcts_ros.display.recording import write_recording
from contact_mcts_ros.evaluation.benchmark import PlanningBenchmark, Settings
from contact_mcts_ros.files.atomic import disk_of, naming_a_full_disk, write_atomically
from contact_mcts_ros.files.plan_file import save_plan
from contact_mcts_ros.jobs.journal import Journal
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import warn_once
from meshes import inline, scene_with
from paths import SAMPLES
from sketched_plans import sketched_plan, sketched_run


@contextlib.contextmanager
def room_for(size):
    """No file of this process, or of one that it starts, can grow past `size` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        # Python would keep the bytecode of a late import, cut short, for every later test.
        patch.setattr("sys.dont_write_bytecode", True)
        patch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def write_film(_, path):
    """With frames that are ready: the renderer's own scratch files would fill the disk first."""
    film = Animation(path, 0.4)
    film.write(Image.radial_gradient("L").resize(SIZE).convert("RGB") for _ in film.times)


WRITERS = {
    "a.json": lambda log, path: save_plan(log.plans[0][1], path),
    "a.mcap": write_recording,
    "a.gif": write_film,
    "a.mp4": write_film,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_is_named_and_the_old_file_is_kept(tmp_path, name):
    log, path = sketched_run(sketched_plan()), tmp_path / name
    path.write_text("old")
    words = f"{name} cannot be written.*The disk at {disk_of(path)} has no room"
    with pytest.raises(InvalidInputError, match=words), room_for(500):
        WRITERS[name](log, path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_journal_on_a_full_disk_keeps_its_results(tmp_path):
    path = tmp_path / "journal.jsonl"
    with pytest.raises(InvalidInputError, match="The disk"), room_for(99), Journal(path, {}) as run:
        run.add("a", 1)
        run.add("b", "long" * 99)
    with Journal(path, {}) as resumed:
        assert resumed.results == {"a": 1}


def test_a_simulator_names_the_disk_of_its_scratch_files():
    scene = sketched_plan().scene
    with pytest.raises(InvalidInputError, match=r"The disk.*TMPDIR"), room_for(500):
        PyBulletBackend(scene)


def test_a_concave_shape_needs_no_disk(empty_cache, caplog):
    tube = inline(trimesh.creation.annulus(0.012, 0.02, 0.02, sections=6))
    warn_once.cache_clear()
    with caplog.at_level("WARNING"), room_for(500):
        assert len(scene_with(tube).object.shape.parts) > 1
    assert f"the disk {disk_of(empty_cache)} full" in caplog.text


@pytest.mark.parametrize("name", [None, "/tmp/dask"])
def test_a_full_disk_is_named_whichever_library_finds_it(name):
    with pytest.raises(InvalidInputError, match="The disk"), naming_a_full_disk():
        raise OSError(errno.ENOSPC, "No space left on device", name)


def test_a_replaced_file_keeps_its_mode(tmp_path):
    (path := tmp_path / "a").touch(0o600)
    write_atomically(path, b"new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


def benchmark(folder):
    return PlanningBenchmark(["mcts"], ["2xSC"], Settings(folder, count=1), lambda *_: None)


def show_plan(folder):
    (plan := folder / "a.json").write_bytes((SAMPLES / "plan_format_1.json").read_bytes())
    show(plan)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("a.png", show_plan),
        ("planning.md", benchmark),
        ("horizon.png", benchmark),
        ("report.json", train),
        ("weights.safetensors", train),
    ],
)
def test_a_file_of_another_kind_is_not_replaced(tmp_path, name, command):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InvalidInputError, match=f"{name} is not .* would be overwritten"):
        command(tmp_path)
    assert (tmp_path / name).read_text() == "{}"


def test_pictures_and_reports_replace_their_own_kind(tmp_path):
    show_plan(tmp_path)
    show_plan(tmp_path)
    (first := benchmark(tmp_path)).run()
    text = first.report()
    assert (tmp_path / "horizon.png").exists()
    (second := benchmark(tmp_path)).run()
    assert second.report() == text
