"""Prints settings.md from the declarations: ./run python docs/make_settings.py >docs/settings.md"""

import json
from dataclasses import MISSING, fields

from mmw_radar_tools.sections import SECTIONS

INTRODUCTION = """\
# Settings

<!-- Made by make_settings.py. -->

A machine has one YAML file, in ROS's parameter format, for `ros2 launch`, `mmw-radar run` and
every command's `--config`. It names a `profile` and lists what differs from it; `config/` has one
for each machine. All nodes share all of it, and each declares its own sections as parameters.

```yaml
/**:
  ros__parameters:
    version: 1
    profile: dragline
    terrain:
      cell_m: 0.5
```

An option wins over a recording's own chirp values, those over the file, and the file over the
profile. An unknown key, or a value out of bounds, is refused by name.

`chirp`, `scanner` and `gain` on the driver, and `processing` and `calibration` on the processing
node, can be set while they run, with `ros2 param set`. A refusal gives its reason."""


def shown(value):
    return f"`{value:.7g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


print(INTRODUCTION)
for section in SECTIONS:
    print(f"\n## {section.section}\n\n{section.__doc__}\n")
    print("| Key | Default | Unit | Allowed | Meaning |\n|---|---|---|---|---|")
    for item in fields(section):
        spec, key = item.metadata["spec"], f"{section.section}.{item.name}"
        defaults = [] if item.default is MISSING else [shown(item.default)]
        defaults += [
            f"{name} {shown(own[key])}" for name, own in section.profiles.items() if key in own
        ]
        print(
            f"| `{item.name}` | {'; '.join(defaults)} | {spec.unit} | {spec.bounds} | {spec.help} |"
        )
