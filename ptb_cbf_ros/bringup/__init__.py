"""Which nodes run with which parameters, for `ros2 launch` and the demo alike."""
