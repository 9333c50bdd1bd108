"""A program written against a release must keep working.

test/released/ lists what each release offered. Other tests hold the rest of the promise: stored
files in test_stored.py, the demos' summaries in test_demos.py, the sensor protocol by a client
written from its page, and the Modbus map by a real client.
"""

import json
import shutil
from dataclasses import fields
from operator import attrgetter

import numpy as np
import pytest
import typer

import mmw_radar_driver
from mmw_radar_tools.__main__ import build_app
from mmw_radar_tools.machines import LAUNCH_ARGUMENTS
from mmw_radar_tools.sections import SECTIONS
from support import ROOT, interface
from support.interface import RELEASED


def test_the_library_has_every_name():
    assert len(RELEASED["library"]) == 14
    for name in RELEASED["library"]:
        assert name in mmw_radar_driver.__all__ and getattr(mmw_radar_driver, name)


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_call_that_worked_still_binds(name):
    released = RELEASED["signatures"][name].split()
    current = interface.parameters(attrgetter(name)(mmw_radar_driver))
    by_position = [parameter for parameter in released if not parameter.startswith("*")]
    assert current[: len(by_position)] == by_position and set(released) <= set(current)
    assert all(added.endswith("=") for added in set(current) - set(released))


def test_a_program_written_from_the_released_manual(tmp_path):
    radar = mmw_radar_driver
    (tmp_path / "a.yaml").write_text("/**:\n  ros__parameters:\n    terrain.cell_m: 0.5\n")
    config = radar.load_config(tmp_path / "a.yaml").updated({"processing.estimator": "peak"})
    chirp = radar.Chirp(320e6, 440e-6, 1.164e6)
    samples = np.cos(2 * np.pi * 42.0 / chirp.metres_per_hz * np.arange(512) / 1.164e6)
    samples += np.random.default_rng(0).normal(0, 0.01, 512)
    sweeps = radar.Sweeps.of(samples, chirp, time_s=[7.0], azimuth_rad=[0.5], elevation_rad=[-0.1])

    processor = radar.Processor(config)
    echoes, spectra = processor.process(sweeps), processor.spectra(sweeps)
    assert echoes.range_m == pytest.approx([42], abs=0.001) and len(processor.flush()) == 0
    assert echoes.power_db == pytest.approx([0], abs=0.1)
    assert echoes.snr_db[0] > 40 and echoes.spread_m[0] < 0.5
    measured = echoes.measurements[echoes.measurement]
    beam = measured.time_s, measured.azimuth_rad, measured.elevation_rad
    assert np.ravel(beam) == pytest.approx([7, 0.5, -0.1])
    assert (measured.sweeps[0], measured.clipped[0]) == (1, False)
    assert spectra.range_m[spectra.power[0].argmax()] == pytest.approx(42, abs=0.25)
    columns = echoes.measurement, echoes.range_m, echoes.power_db, echoes.snr_db, echoes.spread_m
    assert radar.Echoes(*columns, echoes.measurements)[:1].ghost.tolist() == [0]
    assert isinstance(radar.budget(config, attenuation_db_km=3), radar.Budget)
    with pytest.raises(radar.InputError, match="did you mean 'terrain'"):
        radar.Config("dragline", {"terain.cell_m": 1})


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command_takes_the_same_arguments_and_options(name):
    released = RELEASED["commands"][name]
    current = interface.command_line(typer.main.get_command(build_app(name)).commands[name])
    assert current["arguments"] == released["arguments"]
    assert set(current["required"]) <= set(released["required"])
    assert set(current["options"]) >= set(released["options"])


def test_the_commands_print_every_key(cli, tmp_path):
    shutil.copytree(ROOT / "test/stored/v1", tmp_path, dirs_exist_ok=True)
    for name, keys in RELEASED["results"].items():
        assert interface.json_keys(cli.json(*interface.RUNS[name].split())) >= set(keys), name


def test_every_executable_and_launch_argument_is_there():
    assert set(interface.executables()) >= set(RELEASED["executables"])
    for name, arguments in RELEASED["launch_arguments"].items():
        assert (ROOT / f"launch/{name}.launch.py").exists()
        assert set(LAUNCH_ARGUMENTS.get(name, LAUNCH_ARGUMENTS["machine"])) >= set(arguments)


@pytest.mark.parametrize("node", RELEASED["endpoints"])
def test_a_node_has_every_topic_and_service_with_its_type_and_durability(node):
    assert set(interface.endpoints()[node]) >= set(RELEASED["endpoints"][node])


def test_every_setting_and_choice_is_there():
    specs = {
        f"{section.section}.{item.name}": item.metadata["spec"]
        for section in SECTIONS
        for item in fields(section)
    }
    for section, names in RELEASED["settings"].items():
        assert set(specs) >= {f"{section}.{name}" for name in names}
    for key, choices in RELEASED["choices"].items():
        assert set(specs[key].choices) >= set(choices)


@pytest.mark.parametrize("name", RELEASED["reports"])
def test_a_report_has_every_key_and_state(name):
    schema = json.loads((ROOT / f"config/{name}_report.schema.json").read_text())
    assert interface.schema_keys(schema) >= set(RELEASED["reports"][name])
