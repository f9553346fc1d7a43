"""Running the nodes without a ROS installation: message types and process supervision."""
