from contact_mcts_ros.files.resources import resolve_path

URDF = "package://robot_properties_fingers/urdf/pro/trifingerpro.urdf"


def test_a_share_folder_counts_only_when_it_holds_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    shared = tmp_path / "share" / URDF.removeprefix("package://")
    shared.parent.mkdir(parents=True)
    assert resolve_path(URDF, tmp_path).is_file()
    shared.touch()
    assert resolve_path(URDF, tmp_path) == shared.resolve()
