"""Find the errors of a sensor's poses from the ground that it sees, as in lidar strip adjustment.

`samples` condenses the echoes, and `patches` groups them by place. `adjustment` then fits the
`unknowns` so that the passes over each patch agree, with each other and with any `anchors`.
`correction` does that while the map is made.
"""
