"""The tools' own ROS clients. Private."""
