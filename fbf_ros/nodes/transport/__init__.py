"""Between rclpy and the nodes: waiting for messages, and reading and writing them."""
