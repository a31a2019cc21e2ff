# An IMU, filtered on its way from the driver to robot_localization.
#
#   ros2 launch fbf_ros estimator.launch.py config:=imu.yaml
#   fbf filter BAG --config imu.yaml -o estimates.csv
#
# Then point robot_localization's imu0 at /fbf/filtered/imu. The topic's name is relative: remap imu to
# yours, or change it below. In a bag, it stands for /imu, else the only topic that ends so or is an Imu.
/**:
  ros__parameters:
    # Each vector stands for its x, y and z. NAME= gives short names: gyro.x, gyro.y, ...
    state:
      - gyro=imu:angular_velocity
      - accel=imu:linear_acceleration
      # For an IMU that has an orientation. It is estimated as a rotation.
      # - attitude=imu:orientation

    # With the type known, the node subscribes before the driver is up, and reports any other type.
    types: [imu=sensor_msgs/msg/Imu]

    # The same message, with these fields and their covariances replaced and its frame kept.
    filtered: [imu]

    # Take the noise level from the driver's covariances. Where they are zero, it is found from the data.
    # message_variance: [imu]

    # Publish at a steady rate, predicted to the present, instead of once for each message.
    # output_rate: 100.0
