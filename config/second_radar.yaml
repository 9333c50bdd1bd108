# The driver and the processing node of the second radar in two_radars.yaml, which has its mount.
/**:
  ros__parameters:
    version: 1
    profile: dragline

    device:
      host: 127.0.0.1  # this radar's address
      port: 9401
      frame_id: second_radar  # each sensor needs its own
