"""The `mmw-radar` program: it runs one command, and turns bad input into one line and exit 2."""

import importlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import NoReturn

from mmw_radar_core.errors import InputError, InputWarning, install_advice
from mmw_radar_core.startup import loading

if not find_spec("typer"):
    print("error:", install_advice("typer", "tools"), file=sys.stderr)
    sys.exit(2)

import typer

# Each command is the function of its name, in the module of its name in `commands/`.
COMMANDS = {
    "demo": "Run the emulator and the real nodes, and score the result against the scene's truth.",
    "run": "Run a machine's nodes, without ros2 launch.",
    "view": "Serve the operator's page for a machine that is running.",
    "record": "Record a running machine's sweeps and poses to a rosbag2.",
    "replay": "Play a recording through the processing and perception nodes.",
    "doctor": "Check the environment, the config, the link to the sensor and the socket buffers.",
    "emulate": "Be the sensor: serve simulated sweeps, or a Navtech's recordings, on a socket.",
    "simulate": "Write a simulated recording, with its poses.",
    "range": "List the echoes in .npz, .npy, .mat, .wav, CSV, raw int16 or rosbag2 sweeps.",
    "points": "Write a recording's echoes as a cloud, in the radar's frame or on the site.",
    "terrain": "Make a height map from a recording or a cloud, or convert a surface's format.",
    "align": "Find a sensor's mount, the poses' delay and the range offset, from a few swings.",
    "volume": "Measure cut and fill, each with its sigma. Cut is where AFTER lies lower.",
    "stockpile": "Measure each pile of an outline file on one surface, with its sigma.",
    "bucket": "Measure the load and the teeth on each pass of a shovel's bucket.",
    "level": "Track the ore in a pass: a level for each burst of sweeps.",
    "stope": "Survey a stope: its void, its fill, and the rock fill's distance from the walls.",
    "calibrate": "Measure a unit's chirp error, range offset and range scale, or its spurs.",
    "budget": "Work out the link budget: noise floor, detection range and resolution.",
}
_PYTHON_NAMES = {"range": "ranges"}  # so as not to hide the built-in


def main() -> None:
    """Run the command that the arguments name, and exit: 2 for bad input, 130 if interrupted."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
    logging.getLogger("laspy").setLevel(logging.CRITICAL)  # it logs what it then raises
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    warnings.simplefilter("once", InputWarning)
    arguments = sys.argv[1:] or ["--help"]
    try:
        app = build_app(arguments[0])
        sys.exit(app(arguments, prog_name="mmw-radar", standalone_mode=False))
    except InputError as error:
        _refuse(str(error))
    except MemoryError:
        _refuse("the input needs more memory than there is; use larger cells, or a part of it")
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(130)
    except Exception as error:
        if not hasattr(error, "format_message"):  # a usage error; typer has no public class for it
            raise
        _refuse(f"{error.format_message().rstrip('.')}; see --help")


def build_app(chosen: str) -> typer.Typer:
    """Build the command line. Only the chosen command is imported, so that it starts quickly."""
    app = typer.Typer(
        help="A 94 GHz FMCW radar driver and perception stack for mining machines.",
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name, summary in COMMANDS.items():
        app.command(name, help=summary)(_import_command(name) if name == chosen else _listed_only)
    return app


@cache
def _import_command(name: str) -> Callable[..., None]:
    """Import a command's function. The cache keeps `loading` to the first call for each."""
    name = _PYTHON_NAMES.get(name, name)
    with loading():
        return getattr(importlib.import_module(f"mmw_radar_tools.commands.{name}"), name)


def _listed_only() -> None:
    """Stand in the list of commands for one that is not the first argument."""
    raise InputError("the command must be the first argument; see --help")


def _refuse(message: str) -> NoReturn:
    """Print the message as one line on standard error, and exit with status 2."""
    print("error:", *message.split(), file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    main()
