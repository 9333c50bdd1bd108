"""A log under flipped bits, power cuts, a full disk and long use."""

import resource
import shutil
import signal
from contextlib import contextmanager

import pytest

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_core.journal import Journal
from mmw_radar_core.log_lines import encode_line
from mmw_radar_core.storage import Storage
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::mmw_radar_core.errors.InputWarning")


def reopen(log, kind="load", **storage):
    """Return the journal, and the entries that it replays."""
    journal, entries = Journal(str(log), kind, Storage(**storage)), []
    journal.replay(entries.append)
    return journal, entries


def numbers(log):
    return [entry["n"] for entry in reopen(log)[1]]


def written(log, count, **storage):
    journal, _ = reopen(log, **storage)
    for n in range(count):
        journal.append({"n": n})
    return journal


@contextmanager
def disk_full_at(size):
    """Let the kernel refuse to grow any file past this size."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("count", [1, 2])
def test_no_flipped_bit_changes_or_loses_an_entry(tmp_path, monkeypatch, count):
    monkeypatch.setattr("os.fsync", lambda _: None)  # only for speed
    log = tmp_path / "a.jsonl"
    written(log, count)
    good = log.read_bytes()
    for bit in range(8 * len(good)):
        flipped = bytearray(good)
        flipped[bit // 8] ^= 1 << bit % 8
        log.write_bytes(flipped)
        assert numbers(log) == list(range(count)), flipped
        for aside in tmp_path.glob("*.damaged-*"):
            assert aside.read_bytes() == flipped and log.read_bytes() == good
            aside.unlink()


def test_no_flipped_bit_stops_a_version_1_log_that_has_no_copy(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    good = (ROOT / "test/stored/v1/fill.jsonl").read_bytes()
    for bit in [*range(8 * 40), *range(8 * 40, 8 * len(good), 37)]:
        flipped = bytearray(good)
        flipped[bit // 8] ^= 1 << bit % 8
        log = tmp_path / f"{bit}.jsonl"
        log.write_bytes(flipped)
        assert reopen(log, "stope")[1] or good[bit // 8] == ord("\n")
        for file in tmp_path.iterdir():
            file.unlink()


@pytest.mark.parametrize(
    "spoil", [lambda d: d[:-30], lambda d: b"", lambda d: b"\xff\xfe" * 99, lambda d: b"garbage"]
)
def test_a_damaged_log_is_set_aside_and_restored_and_it_is_said(tmp_path, spoil):
    log = tmp_path / "a.jsonl"
    written(log, 3)
    log.write_bytes(damaged := spoil(log.read_bytes()))
    with pytest.warns(InputWarning, match="restored from its copy"):
        journal, entries = reopen(log)
    (aside,) = tmp_path.glob("a.jsonl.damaged-*")
    assert len(entries) == 3 and aside.read_bytes() == damaged and aside.name in journal.damage
    assert not journal.is_end_lost and not reopen(log)[0].damage


def test_a_lost_last_entry_is_known_to_be_lost(tmp_path):
    log = tmp_path / "a.jsonl"
    written(log, 3)
    log.write_bytes(log.read_bytes()[:-9])
    (tmp_path / ".a.jsonl.copy").unlink()
    journal, entries = reopen(log)
    assert len(entries) == 2 and journal.is_end_lost and "without line 3" in journal.damage


def test_a_lone_version_1_line_whose_version_has_flipped_is_damage(tmp_path):
    log = tmp_path / "a.jsonl"
    log.write_text('{"version": 3, "log": "load", "n": 0}')
    assert "without line 1" in reopen(log)[0].damage


def test_a_state_folder_that_cannot_be_made_is_reported_and_stops_nothing(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    assert "is not being written: Not a directory" in written("$STATE/a.jsonl", 1).problem


def test_deleting_the_log_starts_afresh(tmp_path):
    log = tmp_path / "a.jsonl"
    written(log, 3)
    log.unlink()
    written(log, 1)
    assert numbers(log) == [0]


def test_a_full_disk_at_any_byte_doubles_nothing(tmp_path):
    length = len(encode_line({"n": 0}, "load"))
    for room in range(length):
        log = tmp_path / f"{room}.jsonl"
        journal = written(log, 1)
        with disk_full_at(length + room):
            journal.append({"n": 1})
            journal.append({"n": 2})
        assert "is not being written" in journal.problem
        journal.flush()
        assert not journal.problem and log.read_bytes().count(b"\n") == 3
        assert numbers(log) == [0, 1, 2]


def test_an_entry_that_the_first_release_doubled_counts_once(tmp_path):
    log = shutil.copy(ROOT / "test/stored/v1/loads.jsonl", tmp_path)
    _, once = reopen(log)
    lines = (tmp_path / "loads.jsonl").read_bytes()
    (tmp_path / "b.jsonl").write_bytes(lines + lines.splitlines()[-1])
    assert reopen(tmp_path / "b.jsonl")[1] == once


def test_rotation_bounds_the_files_and_keeps_the_newest_entries_in_order(tmp_path):
    log = tmp_path / "a.jsonl"
    written(log, 100, log_mb=500e-6, logs_kept=3)
    archives = sorted(tmp_path.glob("a.*.jsonl"), key=lambda file: int(file.suffixes[0][1:]))
    assert len(archives) == 3 and max(file.stat().st_size for file in tmp_path.iterdir()) < 600
    kept = [n for file in (*archives, log) for n in numbers(file)]
    assert kept == list(range(100 - len(kept), 100))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"someone else's notes\n", "not a load log"),
        (encode_line({"n": 1}, "stope"), "not a load log"),
        (b'{"version": 7, "log": "load"}\n', "newer version"),
    ],
)
def test_another_file_is_refused_and_left_as_it_is(tmp_path, text, cause):
    log = tmp_path / "a.jsonl"
    log.write_bytes(text)
    with pytest.raises(InputError, match=cause):
        reopen(log)
    assert list(tmp_path.iterdir()) == [log] and log.read_bytes() == text
