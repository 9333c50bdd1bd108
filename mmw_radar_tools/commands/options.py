"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

File = Annotated[Path, Argument(help="A recording.", metavar="FILE", show_default=False)]
ProfileName = Annotated[
    str, Argument(help="orepass, shovel, dragline or stope.", metavar="PROFILE", show_default=False)
]
Profile = Annotated[str | None, Option(help="orepass, shovel, dragline or stope.", metavar="NAME")]
ConfigFile = Annotated[Path | None, Option("--config", help="A machine's YAML.", metavar="FILE")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Plot = Annotated[Path | None, Option(help="Draw a picture too.", metavar="PNG")]
Seed = Annotated[int | None, Option(help="Chooses the simulated scene and noise.", metavar="N")]
Scene = Annotated[Path | None, Option(help="A mesh, DEM or cloud to simulate.", metavar="FILE")]
Poses = Annotated[Path | None, Option(help="The poses, as TUM text.", metavar="TUM")]
Crs = Annotated[str | None, Option(help="The poses' coordinate system.", metavar="EPSG:N")]

Bandwidth = Annotated[float | None, Option(help="Swept bandwidth.", metavar="HZ")]
SweepTime = Annotated[float | None, Option(help="Length of the ramp.", metavar="S")]
SampleRate = Annotated[float | None, Option(help="ADC rate.", metavar="HZ")]
Variable = Annotated[str | None, Option(help="The array, column or topic to read.", metavar="NAME")]
Samples = Annotated[str | None, Option(help="The part of each sweep to use.", metavar="A:B")]
Select = Annotated[str | None, Option(help="Echoes kept.", metavar="all|strongest|first|last")]
MinRange = Annotated[float | None, Option(help="Drop nearer echoes.", metavar="M")]
MaxRange = Annotated[float | None, Option(help="Drop farther echoes.", metavar="M")]
