rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    recording: unfinished
  duration:
    nanoseconds: 1000000000
  message_count: 4
  ros_distro: jazzy
  starting_time:
    nanoseconds_since_epoch: 1000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 2
    topic_metadata:
      name: /tf_static
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tf2_msgs/msg/TFMessage
      type_description_hash: RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087
  - message_count: 2
    topic_metadata:
      name: /radar/sweeps
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/PointCloud2
      type_description_hash: RIHS01_9198cabf7da3796ae6fe19c4cb3bdd3525492988c70522628af5daa124bae2b5
  version: 8
  relative_file_paths:
  - split_0.mcap
  - split_1.mcap
  files:
  - duration:
      nanoseconds: 0
    message_count: 2
    path: split_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1000000000
    topic_counts:
      /radar/sweeps: 1
      /tf_static: 1
  - duration:
      nanoseconds: 0
    message_count: 2
    path: split_1.mcap
    starting_time:
      nanoseconds_since_epoch: 2000000000
    topic_counts:
      /radar/sweeps: 1
      /tf_static: 1
