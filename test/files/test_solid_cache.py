"""A mesh's shape is worked out once, and the cache is never wrong or required."""

import threading

import pytest
import trimesh

from contact_mcts_ros.files import solid_cache
from contact_mcts_ros.files.time_limit import ReadingLimit
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.text import warn_once
from meshes import scene_with

CAN = trimesh.creation.cylinder(0.016, 0.024, sections=260).export(file_type="stl")


@pytest.fixture
def load(tmp_path, empty_cache, monkeypatch):
    """Loads an object, and says whether its shape had to be worked out."""
    calls, solid_of = [], solid_cache.solid_of
    monkeypatch.setattr(solid_cache, "solid_of", lambda *a: calls.append(a) or solid_of(*a))

    def load(name="a.stl", content=CAN, scale=1):
        (tmp_path / name).write_bytes(content)
        calls.clear()
        return scene_with({"mesh": str(tmp_path / name), "scale": scale}).object, bool(calls)

    return load


def test_a_shape_is_kept_by_its_contents_and_not_by_its_name(load):
    first, is_new = load()
    again, is_redone = load("b.stl")
    assert (is_new, is_redone, again) == (True, False, first)
    assert again.shape.source.endswith("b.stl")
    assert load(scale=2)[0].shape.radius == pytest.approx(0.04)
    other = trimesh.creation.cylinder(0.024, 0.036, sections=260).export(file_type="stl")
    assert load(content=other)[0].shape.radius == pytest.approx(0.03)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-9], lambda b: b"", lambda b: b.replace(b"1", b"2")]
)
def test_a_damaged_entry_is_replaced(load, empty_cache, damage):
    first = load()[0]
    (entry,) = empty_cache.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [load(), load()] == [(first, True), (first, False)]


def test_an_entry_of_other_code_is_not_used(load, monkeypatch):
    first = load()[0]
    monkeypatch.setattr(solid_cache, "_fingerprint", lambda: "other parameters")
    assert load() == (first, True)


def test_without_a_folder_it_loads_and_says_so(load, empty_cache, caplog):
    warn_once.cache_clear()
    empty_cache.parents[1].write_text("a file, where the folder would be")
    assert load()[0].shape.radius == pytest.approx(0.02)
    assert "XDG_CACHE_HOME" in caplog.text


@pytest.mark.parametrize("has_disk", [True, False])
def test_a_reading_that_is_given_up_serves_the_next(tmp_path, empty_cache, monkeypatch, has_disk):
    if not has_disk:
        empty_cache.parents[1].write_text("a file, where the folder would be")
    calls, solid_of, may_go_on = [], solid_cache.solid_of, threading.Event()

    def slowly(*arguments):
        calls.append(may_go_on.wait(60))
        return solid_of(*arguments)

    monkeypatch.setattr(solid_cache, "solid_of", slowly)
    (path := tmp_path / "a.stl").write_bytes(CAN)
    for _ in range(3):
        with pytest.raises(ContactMctsError, match="still being worked out"), ReadingLimit(0.05):
            scene_with({"mesh": str(path)})
    may_go_on.set()
    for _ in range(2):
        assert scene_with({"mesh": str(path)}).object.shape.radius == pytest.approx(0.02)
    assert calls == [True]
