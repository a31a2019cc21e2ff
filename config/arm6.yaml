# The six-joint arm demo. Nothing here describes the arm: how the tip's pose follows from the angles
# is learned while the encoders publish, and the noise levels are found from the data.
# With `--urdf` or `urdf:=true`, the demo adds `urdf: arm6_rough.urdf` and `tip: tool`.
/**/fbf:
  ros__parameters:
    state:
      - joint1=encoders:position[joint1]
      - joint2=encoders:position[joint2]
      - joint3=encoders:position[joint3]
      - joint4=encoders:position[joint4]
      - joint5=encoders:position[joint5]
      - joint6=encoders:position[joint6]
    observe: ["tip:pose.position", "tip:pose.orientation"]
    filtered: [encoders]  # a JointState on ~/filtered/encoders, also once the encoders are silent
