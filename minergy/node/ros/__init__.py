"""The `ros2` plant speaks DDS itself, so an agent's host needs no ROS."""
