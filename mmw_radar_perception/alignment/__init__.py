"""Find the errors of a sensor's poses from the ground that it sees, as in lidar strip adjustment.

`samples` condenses the echoes, and `patches` groups them by place. `adjustment` then fits the
errors of the `mounting` and the `sway`, so that the passes over each patch agree with each other
and with any `anchors`. Two things are built on that:

- `commissioning` finds an `installation` from a recording, for the `align` command.
- `correction` follows the sway in a sliding `window` while the map is made, and measures the
  `misfit` that is left.
"""
