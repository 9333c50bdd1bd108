"""The map's files: saves that cost what has changed, and damage, a full disk or a kill."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from mmw_radar_driver import Config, InputError, InputWarning
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.terrain import map_keeper
from mmw_radar_perception.terrain.map_format import CHANGES_KEY, MAP_KEY
from mmw_radar_perception.terrain.store import read_map
from support import ROOT
from support.processes import write_config
from support.stateful.base import damage
from support.terrain_maps import BOOM_TIP_M, ground, site_points

STORED = ROOT / "test/stored"


def open_site(file, **terrain):
    settings = {"file": str(file), **terrain}
    return Worksite(Config(values={f"terrain.{name}": v for name, v in settings.items()}))


def scan(site, step):
    """Map 16 m square in the middle of a tile: another one for each step."""
    centre_m = np.array([12 + 48 * step, 12, 0])
    xyz_m = centre_m + ground(seed=step, half_width_m=8, count=1200)
    site.survey.map.add(site_points(xyz_m, step, centre_m + BOOM_TIP_M))


def save_changes(site):
    site.saver.start(site.reference, whole=False).result()


def cells_of(holder):
    return {key: tile.tobytes() for key, tile in holder.cells.items()}


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "site" / "map.npz"


@pytest.fixture
def site(file):
    """A map with each kind of file: a base, its last good copy, and changes before and after it."""
    file.parent.mkdir()
    site = open_site(file)
    scan(site, 0)
    site.save()
    scan(site, 1)
    site.set_reference()
    for step in (2, 3):
        scan(site, step)
        save_changes(site)
    return site


def test_a_save_writes_the_tiles_that_changed_and_nothing_if_none_did(site, file):
    before = files_in(file.parent)
    save_changes(site)
    save_changes(open_site(file))
    assert files_in(file.parent) == before

    scan(site, 4)
    save_changes(site)
    (written,) = files_in(file.parent).items() - before.items()
    assert len(written[1]) < 1.3 * site.survey.map.cells[0, 0].nbytes
    assert cells_of(read_map(file)) == cells_of(site.survey.map)


def test_after_an_explicit_save_the_file_alone_is_the_map(site, file, cli):
    site.save()
    shutil.copy(file, "copy.npz")
    assert cells_of(read_map(Path("copy.npz"))) == cells_of(site.survey.map)
    assert cli.json("volume", "copy.npz", file)["compared_m2"] == pytest.approx(4 * 256, rel=0.02)


def test_a_copy_that_is_put_back_gets_none_of_the_later_changes(site, file):
    copy = site.save().read_bytes()
    then = cells_of(site.survey.map)
    scan(site, 4)
    site.save()
    file.write_bytes(copy)
    assert cells_of(open_site(file).survey.map) == then


def test_the_changes_are_compacted_so_that_the_files_stay_bounded(site, file, monkeypatch):
    monkeypatch.setattr(map_keeper, "_MIN_CHANGES_BYTES", 0)
    for step in itertools.islice(itertools.cycle(range(4)), 30):
        scan(site, step)
        save_changes(site)
    assert sum(map(len, files_in(file.parent).values())) < 3.5 * file.stat().st_size
    assert cells_of(read_map(file)) == cells_of(site.survey.map)


@pytest.mark.parametrize("fault", ["a flipped bit", "cut short", "a block of zeros", "noise"])
def test_any_one_damaged_file_is_set_aside_and_costs_at_most_one_save(site, file, tmp_path, fault):
    names = sorted(path.relative_to(file.parent) for path in files_in(file.parent))
    assert len(names) == 5
    for n, name in enumerate(names):
        folder = shutil.copytree(file.parent, tmp_path / str(n))
        damage(folder / name, fault, np.random.default_rng(n))
        spoilt = (folder / name).read_bytes()
        again = open_site(folder / file.name)
        again.close()

        is_new_change = name.suffix == ".npz" and "-" in name.name
        kept = cells_of(again.survey.map)
        assert kept.items() <= cells_of(site.survey.map).items() and len(again.reference) == 2
        if again.saver.damage:
            assert [path.read_bytes() for path in folder.rglob("*.damaged-*")] == [spoilt]
        assert len(kept) == (3 if is_new_change and again.saver.damage else 4)
        # The others may land where nothing is read, or on what is zero already.
        assert again.saver.damage or fault in ("a flipped bit", "a block of zeros")
        mended = open_site(folder / file.name)
        assert not mended.saver.damage and cells_of(mended.survey.map) == kept


def test_a_command_warns_of_a_damaged_save_and_touches_nothing(site, file):
    *_, last = sorted(file.parent.rglob("*-00000?.npz"))
    last.write_bytes(b"")
    before = files_in(file.parent)
    with pytest.warns(InputWarning, match="1 saves beside it are damaged"):
        assert len(read_map(file).cells) == 3
    assert files_in(file.parent) == before


@pytest.mark.parametrize("kept_bytes", [0, 1, 20, 9999])
def test_a_damaged_map_with_no_good_copy_is_set_aside(tmp_path, kept_bytes):
    file = tmp_path / "map.npz"
    file.write_bytes((STORED / "v1/map.npz").read_bytes()[:kept_bytes])
    site = open_site(file)
    assert "starts empty" in site.saver.damage and not site.survey.map.cells
    assert len(list(tmp_path.glob("map.npz.damaged-*"))) == 1


@pytest.mark.parametrize(
    ("replace_file", "settings", "reason"),
    [
        (lambda file: np.savez(file, **{MAP_KEY: 4}), {}, "version 4 is not known"),
        (lambda file: np.savez(file, samples=np.zeros(3)), {}, "not a terrain map"),
        (lambda file: None, {"cell_m": 0.5}, "1 m cells"),
        (lambda file: file.write_bytes(b""), {"cell_m": 0.5}, "1 m cells"),
    ],
)
def test_a_file_that_does_not_suit_is_refused_untouched(site, file, replace_file, settings, reason):
    replace_file(file)
    before = files_in(file.parent)
    with pytest.raises(InputError, match=f"map.npz: .*{reason}"):
        open_site(file, **settings)
    assert files_in(file.parent) == before


def test_text_is_damage_beside_a_last_good_copy_and_is_refused_without_one(site, file):
    file.write_text("my notes\n")
    assert open_site(file).survey.map.cells.keys() == site.survey.map.cells.keys()
    assert next(file.parent.glob("map.npz.damaged-*")).read_text() == "my notes\n"
    file.with_name("notes.npz").write_text("my notes\n")
    with pytest.raises(InputError, match="not readable"):
        open_site(file.with_name("notes.npz"))


def test_deleting_the_file_starts_afresh(site, file):
    file.unlink()
    again = open_site(file)
    assert not again.survey.map.cells and not again.reference and not again.saver.damage
    assert not files_in(file.parent)


def test_a_full_disk_is_shown_and_loses_nothing(site, file, monkeypatch):
    def fill_disk(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = files_in(file.parent)
    scan(site, 4)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_disk)
        for action in (site.save, site.reset):
            with pytest.raises(InputError, match="No space left"):
                action()
    assert "not saved" in site.saver.error and files_in(file.parent) == before

    scan(site, 5)
    save_changes(site)
    assert not site.saver.error and len(read_map(file).cells) == 6


@pytest.mark.parametrize("is_base_damaged", [False, True])
def test_a_kill_after_any_step_of_a_save_leaves_a_map(site, file, monkeypatch, is_base_damaged):
    """A kill leaves the files as they are, so they are copied after each step that alters one."""
    moments = []

    def then_copy(step):
        def step_and_copy(*arguments, **options):
            step(*arguments, **options)
            copy = file.parent.with_name(f"moment-{len(moments)}")
            moments.append(shutil.copytree(file.parent, copy))

        return step_and_copy

    old = cells_of(site.survey.map)
    if is_base_damaged:
        file.write_bytes(file.read_bytes()[:-99])
    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(Path, name, then_copy(getattr(Path, name)))
        patch.setattr(os, "fsync", then_copy(os.fsync))
        site = open_site(file)
        scan(site, 4)
        site.save()

    assert len(moments) > 10
    for folder in moments:
        again = open_site(folder / file.name)
        again.close()
        assert cells_of(again.survey.map) in (old, cells_of(site.survey.map)) and again.reference
        assert is_base_damaged or not again.saver.damage
        assert not list(folder.rglob(".writing-*"))


def test_a_reset_names_a_backup_only_if_it_wrote_one(site):
    assert len(read_map(site.reset()).cells) == 4
    assert site.reset() is None


@pytest.mark.parametrize("stored", ["v1", "v2", "v3"])
def test_a_stored_map_opens_whole_and_is_saved_as_version_3(tmp_path, stored):
    """Each holds 12 m square, dug from 100 m to 98. From v2 on, that is a change to the base."""
    file = shutil.copytree(STORED / stored, tmp_path / stored) / "map.npz"
    site = open_site(file)
    site.save()
    again = open_site(file)
    with np.load(file) as arrays:
        assert arrays[MAP_KEY] == 3
    assert not site.saver.damage and cells_of(again.survey.map) == cells_of(site.survey.map)
    assert again.survey.map.surface().height_m == pytest.approx(98, abs=0.05)
    assert again.volumes().cut_m3 == pytest.approx(288, rel=0.005)


@pytest.mark.parametrize("last_file", ["v1/map.npz", "v2/map.npz.history/*-000001.npz"])
def test_an_older_map_keeps_every_value_and_has_no_pose_error(last_file):
    (last_file,) = STORED.glob(last_file)
    saved = read_map(STORED / last_file.relative_to(STORED).parts[0] / "map.npz")
    with np.load(last_file) as arrays:
        for kind in ("cells", "fitted"):
            for key, old in zip(arrays[f"{kind}_at"], arrays[kind], strict=True):
                for name in old.dtype.names:
                    np.testing.assert_array_equal(getattr(saved, kind)[tuple(key)][name], old[name])
    assert not any(tile["pose_variance_m2"].any() for tile in saved.cells.values())
    assert saved.reference
    for tile in [*saved.fitted.values(), *saved.reference.values()]:
        np.testing.assert_array_equal(tile["pose_sigma_m"], 0 * tile["height_m"])


def test_the_stored_map_of_version_3_has_its_pose_sigmas():
    saved = read_map(STORED / "v3/map.npz")
    ((cells,), (reference,)) = saved.cells.values(), saved.reference.values()
    assert cells["pose_variance_m2"][cells["count"] > 0] == pytest.approx(0.04**2)
    assert saved.surface().layers["pose_sigma_m"] == pytest.approx(0.04)
    assert np.nanmedian(reference["pose_sigma_m"]) == pytest.approx(0.03)


def test_a_node_that_goes_on_saving_a_map_of_version_2_never_mixes_versions(tmp_path):
    file = shutil.copytree(STORED / "v2", tmp_path / "v2") / "map.npz"
    site = open_site(file)
    centre_m = np.array([612_036, 7_344_012, 98])
    for step in (1, 2):
        xyz_m = centre_m + ground(seed=step, half_width_m=8, count=1200)
        points = site_points(xyz_m, 1.79e9 + 60 + step, centre_m + BOOM_TIP_M, pose_sigma_m=0.3)
        site.survey.map.add(points)
        save_changes(site)

    versions = []
    for path in [file, *file.with_name("map.npz.history").iterdir()]:
        with np.load(path) as arrays:
            versions.append(arrays.get(MAP_KEY, arrays.get(CHANGES_KEY)))
    assert versions == [3, 3, 3]  # the base, its last good copy, and the second save
    again = open_site(file)
    assert not again.saver.damage and cells_of(again.survey.map) == cells_of(site.survey.map)
    assert again.volumes().cut_m3 == pytest.approx(288, rel=0.005)
    pose_sigma_m = again.survey.map.surface().layers["pose_sigma_m"]
    assert [np.nanmin(pose_sigma_m), np.nanmax(pose_sigma_m)] == pytest.approx([0, 0.3])


def test_the_command_leaves_the_file_that_the_config_names_alone(site, file, cli):
    np.savetxt("cloud.csv", ground(), delimiter=",", header="x,y,z", comments="")
    config = write_config(Path("machine.yaml"), terrain_file=str(file))
    before = files_in(file.parent)
    found = cli.json("terrain", "cloud.csv", "--config", config, "-o", "new.npz")
    assert found["known_m2"] == pytest.approx(900, rel=0.02) and files_in(file.parent) == before
