import subprocess
import sys

from mmw_radar_core.storage import claim, set_aside, stored_path


def test_each_radar_has_a_state_folder_of_its_own(state_home):
    path = stored_path("$STATE/map.npz", "/front/radar")
    assert path == state_home / "mmw-radar/front/radar/map.npz" and path.parent.is_dir()
    assert str(stored_path("maps/a.npz")) == "maps/a.npz" and stored_path("") is None


def test_a_second_process_cannot_claim_a_file(tmp_path):
    claim(tmp_path / "a.jsonl")
    code = "import pathlib, sys; from mmw_radar_core.storage import claim; "
    code += "claim(pathlib.Path(sys.argv[1]))"
    taken, free = (
        subprocess.run([sys.executable, "-c", code, tmp_path / name], capture_output=True)
        for name in ("a.jsonl", "b.jsonl")
    )
    assert b"in use by a running node" in taken.stderr and free.returncode == 0


def test_no_damaged_file_replaces_another(tmp_path):
    file, kept = tmp_path / "a.npz", []
    for text in "abc":
        file.write_text(text)
        kept.append(set_aside(file))
    assert [aside.read_text() for aside in kept] == list("abc") and not file.exists()
