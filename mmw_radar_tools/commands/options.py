"""Options that several commands share, as annotated types from which typer makes the options."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

PROFILES = "dragline, shovel, orepass, stope or guard."

File = Annotated[Path, Argument(help="A recording.", metavar="FILE", show_default=False)]
ProfileName = Annotated[str, Argument(help=PROFILES, metavar="PROFILE", show_default=False)]
Profile = Annotated[str | None, Option(help=PROFILES, metavar="NAME")]
ConfigFile = Annotated[Path | None, Option("--config", help="A machine's YAML.", metavar="FILE")]
Machine = Annotated[Path, Argument(help="A machine's YAML.", metavar="CONFIG", show_default=False)]
Namespace = Annotated[str, Option(help="Of the nodes and their topics.")]
View = Annotated[bool, Option("--view", help="Serve the operator's page too.")]
BinSize = Annotated[float | None, Option(help="A log-power radar's range bin.", metavar="M")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Plot = Annotated[Path | None, Option(help="Draw a picture too.", metavar="PNG")]
Seed = Annotated[int | None, Option(help="Chooses the simulated scene and noise.", metavar="N")]
Scene = Annotated[Path | None, Option(help="A mesh, DEM or cloud to simulate.", metavar="FILE")]
Poses = Annotated[Path | None, Option(help="The poses: TUM text, or a rosbag2.", metavar="TUM")]
Crs = Annotated[str | None, Option(help="The poses' coordinate system.", metavar="EPSG:N")]

Bandwidth = Annotated[float | None, Option(help="Swept bandwidth.", metavar="HZ")]
SweepTime = Annotated[float | None, Option(help="Length of the ramp.", metavar="S")]
SampleRate = Annotated[float | None, Option(help="ADC rate.", metavar="HZ")]
Ramp = Annotated[str | None, Option(help="Its direction.", metavar="rising|falling|triangle")]
SwapIq = Annotated[bool, Option("--swap-iq", help="I and Q are the wrong way round.")]
Variable = Annotated[str | None, Option(help="The array, column or topic to read.", metavar="NAME")]
Samples = Annotated[str | None, Option(help="The part of each sweep to use.", metavar="A:B")]
Select = Annotated[str | None, Option(help="Echoes kept.", metavar="all|strongest|first|last")]
MinRange = Annotated[float | None, Option(help="Drop nearer echoes.", metavar="M")]
MaxRange = Annotated[float | None, Option(help="Drop farther echoes.", metavar="M")]


def simulated(seed: int | None, scene: Path | None) -> dict[str, object]:
    """Return the settings that `--seed` and `--scene` stand for, with None for one not given."""
    return {"sim.seed": seed, "sim.scene": scene and str(scene)}
