"""Sweeps on disk: our own files, rosbag2, and what other tools save. Private."""
