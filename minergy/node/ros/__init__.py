"""The `ros2` plant. It speaks DDS itself, so an agent's host needs no ROS."""
