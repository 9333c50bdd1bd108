# A dragline with two radars in one map, for two_radars.launch.py; see docs/sensors.md.
# This file is for the main radar and the terrain node. second_radar.yaml is for the other radar.
/**:
  ros__parameters:
    version: 1
    profile: dragline

    device:
      host: 127.0.0.1  # the main radar's address
      port: 9400
      frame_id: radar

    pose:
      source: odometry
      topic: odom
      mount_xyz_m: [0.0, 0.0, 0.0]  # the main radar on the frame that the topic describes
      mount_rpy_deg: [0.0, 0.0, 0.0]

    extra_sensors:
      second:
        frame_id: second_radar
        topic: /second/points
        mount_xyz_m: [-7.0, 3.5, -3.5]  # on that same frame: down the boom, and to its left
        mount_rpy_deg: [0.0, 0.0, 0.0]

    machine:
      boom_foot_m: [-72.0, 0.0, -36.0]  # as the main radar sees it
      house_radius_m: 12.0

    terrain:
      file: $STATE/map.npz
