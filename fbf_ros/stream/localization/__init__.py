"""From ROS messages, live or recorded, to the localizer."""
