# The localizer of the rover demo. The datum only puts its map where the simulator's truth is.
/**:
  ros__parameters:
    odom: wheels
    imu: imu
    fix: fix
    datum: [48.0, 11.0, 500.0]
