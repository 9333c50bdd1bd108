# What commit 90d9da5 offered to programs, as read from that commit. Never change this file.
library: [Budget, Chirp, Config, Echoes, InputError, InputWarning, Processor, Spectra, Sweeps, budget,
  load_config, log_spectra, pulsed_spectra, stepped_spectra]
signatures: {Chirp: bandwidth_hz sweep_time_s sample_rate_hz centre_frequency_hz=, Config: profile=
    values=, Config.updated: self values, Echoes: measurement range_m power_db snr_db spread_m measurements,
  Processor: config, Processor.process: self block, Processor.flush: self, Processor.spectra: self
    block, Spectra: power axis measurements, Sweeps: samples chirp time_s azimuth_rad elevation_rad
    gain_db sequence ends_scan adc_bits, Sweeps.of: samples chirp *time_s= *azimuth_rad= *elevation_rad=
    *gain_db= *sequence= *ends_scan= *adc_bits=, Budget: noise_floor_dbm detection_range_m integrated_range_m
    range_resolution_m working_range_m snr_db detection_probability signal_to_fog_db best_bandwidth_hz
    nyquist_range_m mirror_doppler_hz, budget: config *attenuation_db_km= *reflectivity_db=, load_config: path,
  log_spectra: power_db bin_m *start_m= *time_s=, pulsed_spectra: profiles sample_rate_hz *pulse_s=
    *start_m= *time_s=, stepped_spectra: iq step_hz *start_m= *time_s=}
commands:
  demo:
    arguments: 1
    required: []
    options: [--config, --duration, --json, --out, --scene, --seed, --view]
  run:
    arguments: 1
    required: []
    options: [--namespace, --only, --sim, --view]
  view:
    arguments: 1
    required: []
    options: [--host, --namespace, --port]
  record:
    arguments: 1
    required: [--output]
    options: [--duration, --namespace, --output, --storage, -o]
  replay:
    arguments: 1
    required: []
    options: [--config, --loop, --namespace, --profile, --rate, --view]
  doctor:
    arguments: 1
    required: []
    options: [--json]
  emulate:
    arguments: 1
    required: []
    options: [--bin-size, --config, --host, --navtech, --port, --scene, --seed]
  simulate:
    arguments: 1
    required: [--output]
    options: [--config, --duration, --json, --output, --scene, --seed, --start, -o]
  range:
    arguments: 1
    required: []
    options: [--bandwidth, --bin-size, --cfar, --channel, --config, --drop-partial, --encoding, --estimator,
      --integrate, --iq, --json, --max-range, --min-range, --permittivity, --pfa, --plot, --profile,
      --pulse, --sample-rate, --samples, --select, --step, --sweep-samples, --sweep-time, --variable,
      --waveform]
  points:
    arguments: 1
    required: [--output]
    options: [--bin-size, --config, --crs, --json, --max-range, --min-range, --output, --poses, --profile,
      --select, --variable, -o]
  terrain:
    arguments: 1
    required: [--output]
    options: [--cell, --config, --crs, --json, --output, --plot, --poses, --profile, --variable, -o]
  volume:
    arguments: 2
    required: []
    options: [--after-unit, --before-unit, --cell, --config, --json, --outline, --output, --plot,
      --profile, -o]
  bucket:
    arguments: 1
    required: [--bucket-poses]
    options: [--bucket, --bucket-poses, --config, --density, --json, --learn, --plot, --poses, --profile,
      --variable]
  level:
    arguments: 1
    required: []
    options: [--config, --depth, --draw, --json, --plot, --profile, --variable]
  stope:
    arguments: 1
    required: []
    options: [--config, --history, --json, --output, --plot, --poses, --profile, --variable, -o]
  calibrate:
    arguments: 1
    required: []
    options: [--bandwidth, --config, --distance, --json, --max-range, --min-range, --output, --profile,
      --sample-rate, --samples, --sweep-time, --terms, --variable, -o]
  budget:
    arguments: 1
    required: []
    options: [--attenuation, --config, --json, --plot, --profile, --reflectivity]
executables: [mmw-radar, driver_node, processing_node, terrain_node, bucket_node, orepass_node, stope_node,
  guard_node, recorder_node, player_node, view_node, emulator_node]
launch_arguments:
  dragline: [namespace, config, sim, rviz, view]
  guard: [namespace, config, sim, rviz, view]
  orepass: [namespace, config, sim, rviz, view]
  shovel: [namespace, config, sim, rviz, view]
  stope: [namespace, config, sim, rviz, view]
  record: [bag, storage, namespace, config]
  replay: [bag, namespace, config, loop, rviz, view]
endpoints:
  driver: [Subscribes scanner/joint_states sensor_msgs/JointState, Subscribes scanner/speed std_msgs/Float64,
    Serves driver/change_state lifecycle_msgs/ChangeState, Serves driver/get_available_states lifecycle_msgs/GetAvailableStates,
    Serves driver/get_available_transitions lifecycle_msgs/GetAvailableTransitions, Serves driver/get_state
      lifecycle_msgs/GetState, Serves driver/get_transition_graph lifecycle_msgs/GetAvailableTransitions,
    Publishes scanner/motor_speed std_msgs/Float64 latched, Publishes sweeps sensor_msgs/PointCloud2]
  processing: [Subscribes sweeps sensor_msgs/PointCloud2, Publishes image sensor_msgs/Image, Publishes
      points sensor_msgs/PointCloud2, Publishes range sensor_msgs/Range, Publishes scan sensor_msgs/LaserScan]
  terrain: [Subscribes odom nav_msgs/Odometry, Subscribes points sensor_msgs/PointCloud2, Serves terrain/reset
      std_srvs/Trigger, Serves terrain/save std_srvs/Trigger, Serves terrain/set_reference std_srvs/Trigger,
    Publishes terrain/bucket/height std_msgs/Float64 latched, Publishes terrain/bucket/lost std_msgs/Bool
      latched, Publishes terrain/bucket/pose geometry_msgs/PoseStamped, Publishes terrain/cut_volume
      std_msgs/Float64 latched, Publishes terrain/fill_volume std_msgs/Float64 latched, Publishes
      terrain/map sensor_msgs/PointCloud2 latched, Publishes terrain/markers visualization_msgs/MarkerArray
      latched, Publishes terrain/origin geometry_msgs/PointStamped latched, Publishes terrain/report
      std_msgs/String latched]
  bucket: [Subscribes bucket_odom nav_msgs/Odometry, Subscribes odom nav_msgs/Odometry, Subscribes
      points sensor_msgs/PointCloud2, Serves bucket/clear_alarm std_srvs/Trigger, Serves bucket/reset_totals
      std_srvs/Trigger, Publishes bucket/fill_factor std_msgs/Float64 latched, Publishes bucket/markers
      visualization_msgs/MarkerArray latched, Publishes bucket/mass std_msgs/Float64 latched, Publishes
      bucket/report std_msgs/String latched, Publishes bucket/tooth_alarm std_msgs/Bool latched, Publishes
      bucket/total_mass std_msgs/Float64 latched, Publishes bucket/volume std_msgs/Float64 latched,
    Publishes scanner/speed std_msgs/Float64]
  orepass: [Subscribes orepass/draw std_msgs/Bool, Subscribes points sensor_msgs/PointCloud2, Publishes
      orepass/buffer_low std_msgs/Bool latched, Publishes orepass/echo_lost std_msgs/Bool latched,
    Publishes orepass/hang_up std_msgs/String latched, Publishes orepass/level std_msgs/Float64 latched,
    Publishes orepass/markers visualization_msgs/MarkerArray latched, Publishes orepass/mass std_msgs/Float64
      latched, Publishes orepass/pass_full std_msgs/Bool latched, Publishes orepass/range std_msgs/Float64
      latched, Publishes orepass/rate std_msgs/Float64 latched, Publishes orepass/report std_msgs/String
      latched, Publishes orepass/status std_msgs/String latched, Publishes orepass/void std_msgs/Float64
      latched, Publishes orepass/volume std_msgs/Float64 latched]
  stope: [Subscribes points sensor_msgs/PointCloud2, Publishes stope/caf std_msgs/Float64 latched,
    Publishes stope/echoes sensor_msgs/PointCloud2 latched, Publishes stope/level std_msgs/Float64
      latched, Publishes stope/markers visualization_msgs/MarkerArray latched, Publishes stope/placed
      std_msgs/Float64 latched, Publishes stope/rate std_msgs/Float64 latched, Publishes stope/report
      std_msgs/String latched, Publishes stope/rock std_msgs/Float64 latched, Publishes stope/rock_to_wall
      std_msgs/Float64 latched, Publishes stope/time_to_full std_msgs/Float64 latched, Publishes stope/void
      std_msgs/Float64 latched, Publishes stope/wall_alarm std_msgs/Bool latched]
  guard: [Subscribes points sensor_msgs/PointCloud2, Publishes guard/markers visualization_msgs/MarkerArray
      latched, Publishes guard/nearest std_msgs/Float64 latched, Publishes guard/report std_msgs/String
      latched, Publishes guard/state std_msgs/String latched]
  recorder: [Subscribes bucket_odom nav_msgs/Odometry, Subscribes odom nav_msgs/Odometry, Subscribes
      orepass/draw std_msgs/Bool, Subscribes sweeps sensor_msgs/PointCloud2]
  view: [Subscribes guard/markers visualization_msgs/MarkerArray latched, Subscribes guard/report
      std_msgs/String latched, Subscribes points sensor_msgs/PointCloud2]
  emulator: [Publishes bucket_odom nav_msgs/Odometry, Publishes odom nav_msgs/Odometry, Publishes
      orepass/draw std_msgs/Bool]
settings:
  chirp: [bandwidth_hz, sweep_time_s, sample_rate_hz, centre_frequency_hz]
  radar: [max_range_m, working_range_m, linearity, receiver_band_hz, noise_figure_db, transmit_power_dbm,
    antenna_gain_db, beamwidth_deg, fan_deg, loss_db, mirror_diameter_m]
  device: [kind, host, port, data_port, frame_id, autostart, clock, dirty_db, mount_tf, beam_tf, block_s]
  adc: [source, format, bits, channels, signal_channel, q_channel, sync_channel, sync_edge, index_channel,
    trim_samples]
  scanner: [mode, source, spin_joint, tilt_joint, speed_rev_s, azimuth_min_deg, azimuth_max_deg, elevation_min_deg,
    elevation_max_deg, nod_period_s, azimuth_offset_deg, elevation_offset_deg, feed_tilt_deg]
  gain: [automatic, initial_db, headroom_db, release_db_s]
  processing: [integrate, max_smear, max_gap_s, cfar, pfa, training_cells, guard_cells, os_rank, k_strongest,
    k_min_snr_db, blind_bins, estimator, select, min_range_m, max_range_m, max_scan_s]
  calibration: [range_scale, range_offset_m, chirp_error]
  pose: [source, topic, site_frame, mount_frame, mount_xyz_m, mount_rpy_deg, position_sigma_m, angle_sigma_deg,
    delay_s, max_gap_s, max_wait_s]
  terrain: [cell_m, max_sigma_m, fill_m, max_memory_mb, crs, file, save_period_s, publish_period_s,
    view_m, design, outline]
  machine: [bucket_size_m, bucket_sway_m, bucket_lost_s, boom_foot_m, boom_radius_m, house_radius_m]
  bucket: [mesh, size_m, wall_m, teeth, tooth_m, density_t_m3, repose_deg, min_coverage, carry_back_fill,
    worn_share, register, adapt_scan, log, source, topic, frame_id]
  shovel: [crowd_joint, hoist_joint, saddle_m, sheave_m, pin_m, rake_deg]
  orepass: [depth_m, diameters_m, density_t_m3, low_level_m, full_range_m, hysteresis_m, hold_s, draw_t_h,
    draw_timeout_s, max_void_m, publish_period_s]
  modbus: [enabled, host, port, draw_coil]
  stope: [scan_s, full_depth_m, min_wall_m, rate_s, history]
  guard: [zones, heights_m, min_snr_db, confirm_scans, clear_s, margin_m, blind_s]
  bag: [path, storage, rate, loop]
  view: [host, port, stale_s]
  sim: [seed, scene, attenuation_db_km, fog_g_m3, dust_g_m3, reflectivity_db, patchiness_db, leakage_dbm,
    rays, position_m, tip_speed_m_s, dig_m3, bucket_speed_m_s, bucket_error_m, bucket_error_deg, lost_tooth_pass,
    hang_ups_a_day, stope_depth_m, burst_sweeps, pause_s, speed]
  faults: [loss, duplicate, reorder, corrupt, cut, glitch, jitter_s, drift_ppm, first_sequence, event,
    at_s, for_s]
choices:
  device.kind: [native, adc, navtech]
  device.clock: [estimated, sensor]
  adc.format: [s16, u16, s32, f32]
  adc.sync_edge: [rising, falling]
  scanner.mode: [fixed, line, 3d]
  scanner.source: [sensor, joints]
  processing.cfar: [ca, go, so, os, k]
  processing.estimator: [peak, centroid]
  processing.select: [all, strongest, first, last]
  pose.source: [odometry, pose, tf, fixed]
  bucket.source: [odometry, pose, tf, joints]
  bag.storage: [mcap, sqlite3]
  faults.event: [none, silence, reboot, clock_step, stall, dead, stuck, saturated, dirty]
reports:
  bucket: [loads, 'loads[].coverage', 'loads[].fill_factor', 'loads[].mass_t', 'loads[].off_centre_m',
    'loads[].pose_correction_m', 'loads[].sigma_m3', 'loads[].status', 'loads[].status=carry-back',
    'loads[].status=load', 'loads[].status=poorly seen', 'loads[].teeth', 'loads[].teeth[].length_m',
    'loads[].teeth[].number', 'loads[].teeth[].state', 'loads[].teeth[].state=missing', 'loads[].teeth[].state=not
      seen', 'loads[].teeth[].state=present', 'loads[].teeth[].state=worn', 'loads[].time_s', 'loads[].volume_m3',
    lost_teeth, struck_m3, time_s, tooth_alarm, totals, totals.carry_back_m3, totals.loads, totals.mass_t,
    totals.poorly_seen, totals.volume_m3, version]
  guard: [state, state=blind, state=clear, state=occupied, time_s, version, zones, 'zones[].name',
    'zones[].position_m', 'zones[].range_m', 'zones[].state', 'zones[].state=blind', 'zones[].state=clear',
    'zones[].state=occupied']
  orepass: [levels, 'levels[].buffer_low', 'levels[].echo_lost', 'levels[].hang_up', 'levels[].hang_up=clear',
    'levels[].hang_up=hung', 'levels[].hang_up=unknown', 'levels[].level_m', 'levels[].mass_t', 'levels[].pass_full',
    'levels[].range_m', 'levels[].rate_t_h', 'levels[].snr_db', 'levels[].status', 'levels[].status=good',
    'levels[].status=held', 'levels[].status=lost', 'levels[].status=stale', 'levels[].status=uncertain',
    'levels[].time_s', 'levels[].void_m', 'levels[].volume_m3', time_s, version]
  stope: [apex_m, caf_m3, coverage, depth_m, floor_m2, level_m, placed_m3, rate_m3_h, rock_above_level_m3,
    rock_m2, rock_m3, rock_slope, rock_to_wall_m, sigma_m3, status, status=floor not seen, status=good,
    time_s, time_to_full_s, toe_radius_m, version, void_m3, wall_alarm]
  terrain: [bucket, bucket.height_m, bucket.lost, bucket.position_m, bucket.sigma_m, bucket.time_s,
    compared_fraction, compared_m2, cut_m3, cut_sigma_m3, design, design.compared_fraction, design.compared_m2,
    design.cut_m3, design.cut_sigma_m3, design.fill_m3, design.fill_sigma_m3, design.offset_m, design.problem,
    fill_m3, fill_sigma_m3, offset_m, problem, time_s, version]
results:
  budget: [best_bandwidth_hz, detection_probability, detection_range_m, integrated_range_m, mirror_doppler_hz,
    noise_floor_dbm, nyquist_range_m, range_resolution_m, signal_to_fog_db, snr_db, working_range_m]
  doctor: [checks, 'checks[].detail', 'checks[].name', 'checks[].result', healthy]
  range: [measurements, 'measurements[].clipped', 'measurements[].peaks', 'measurements[].peaks[].power_db',
    'measurements[].peaks[].range_m', 'measurements[].peaks[].snr_db', 'measurements[].sweeps', 'measurements[].time_s']
  calibrate: [chirp_error, measured_m, range_offset_m, range_scale, snr_db, width_after_m, width_before_m]
  points: [frame, output, points, sweeps]
  terrain: [cell_m, highest_m, known_m2, lowest_m, median_sigma_m, outputs, points, points.ground,
    points.masked, points.not_ground, points.received, points.stray, points.without_pose]
  volume: [compared_fraction, compared_m2, cut_m3, cut_sigma_m3, fill_m3, fill_sigma_m3, offset_m]
  simulate: [bucket, bucket_poses, output, poses, sweeps]
  bucket: [loads, 'loads[].coverage', 'loads[].fill_factor', 'loads[].mass_t', 'loads[].off_centre_m',
    'loads[].pose_correction_m', 'loads[].sigma_m3', 'loads[].status', 'loads[].teeth', 'loads[].teeth[].length_m',
    'loads[].teeth[].number', 'loads[].teeth[].state', 'loads[].time_s', 'loads[].volume_m3', lost_teeth,
    struck_m3, tooth_alarm, totals, totals.carry_back_m3, totals.loads, totals.mass_t, totals.poorly_seen,
    totals.volume_m3]
  level: [levels, 'levels[].buffer_low', 'levels[].echo_lost', 'levels[].hang_up', 'levels[].level_m',
    'levels[].mass_t', 'levels[].pass_full', 'levels[].range_m', 'levels[].rate_t_h', 'levels[].snr_db',
    'levels[].status', 'levels[].time_s', 'levels[].void_m', 'levels[].volume_m3']
demos:
  dragline:
    files: [nodes.log, summary.json, terrain.png, terrain.tif]
    summary: [bucket, bucket.rms_error_m, bucket.sightings, duration_s, points, rms_error_m, scored_m2,
      simulated, sweeps_processed, sweeps_sent, within_two_sigma]
  shovel:
    files: [bucket.png, loads.json, nodes.log, summary.json]
    summary: [duration_s, mean_error_of_capacity, passes, points, simulated, sweeps_processed, sweeps_sent,
      tooth_alarm, tooth_lost, worst_error_of_capacity]
  orepass:
    files: [levels.json, nodes.log, orepass.png, summary.json]
    summary: [duration_s, median_error_m, points, readings, simulated, simulated_s, sweeps_processed,
      sweeps_sent, true_void_at_each_alarm_m, within_half_a_metre]
  stope:
    files: [nodes.log, scans.json, stope.png, summary.json]
    summary: [caf_m3, duration_s, placed_m3, points, rock_m3, scans, simulated, sweeps_processed,
      sweeps_sent, void_m3, wall_alarm, worst_error, worst_error.level_m, worst_error.rock_to_wall_m,
      worst_error.toe_radius_m, worst_error.void_m3]
  guard:
    files: [guard.png, nodes.log, summary.json]
    summary: [agreement_with_truth, clear_while_inside, duration_s, points, simulated, state_once_stopped,
      sweeps_processed, sweeps_sent]
