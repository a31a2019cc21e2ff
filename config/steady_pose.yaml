# A noisy pose from a marker detector or from motion capture, as a steady frame.
#
#   ros2 launch fbf_ros estimator.launch.py config:=steady_pose.yaml
#   fbf filter BAG --config steady_pose.yaml -o steady.mcap
#
# It comes out on /tf, /fbf/pose and /fbf/odometry, in the frame that the measurements name. The topic's name
# is relative: remap pose to yours, or change it below. In a bag, it stands for /pose, else the only topic that
# ends so.
/**:
  ros__parameters:
    # For a PoseStamped. For a PoseWithCovarianceStamped or an Odometry, write target=pose:pose.pose.
    # For a frame on tf, write "target=/tf:transforms[marker].transform".
    state: ["target=pose:pose"]

    # The channels of the pose: target.position.x, ..., target.orientation.yaw.
    pose: [target]

    # A frame may have only one parent, so this must be a name that nothing else broadcasts.
    child_frame: target_steady
    publish_tf: true

    # While the target is hidden, the pose is predicted for this long. Then nothing is published.
    prediction_horizon: 0.5

    filter:
      form: integrator  # Sampled mechanics, so the tuner need try no other form.
