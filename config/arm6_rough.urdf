<?xml version="1.0"?>
<!-- The six-joint arm of the demo, as a quick survey might have it: its lengths are about 2% off, and
     the zeros of its joints about 0.02 rad. The estimator learns the difference while it has encoders. -->
<robot name="arm6">
  <link name="world"/>
  <link name="turret"/>
  <link name="upper_arm"/>
  <link name="elbow"/>
  <link name="forearm"/>
  <link name="wrist"/>
  <link name="flange"/>
  <link name="tool"/>

  <joint name="joint1" type="revolute">
    <parent link="world"/>
    <child link="turret"/>
    <origin xyz="0 0 0" rpy="0 0 1.591"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.9" upper="0.9" effort="100" velocity="3"/>
  </joint>
  <joint name="joint2" type="revolute">
    <parent link="turret"/>
    <child link="upper_arm"/>
    <origin xyz="0.051 0 0.357" rpy="1.5708 0.025 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="0.6" upper="1.6" effort="100" velocity="3"/>
  </joint>
  <joint name="joint3" type="revolute">
    <parent link="upper_arm"/>
    <child link="elbow"/>
    <origin xyz="0.441 0 0" rpy="0 0 1.586"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.0" upper="-0.9" effort="100" velocity="3"/>
  </joint>
  <joint name="joint4" type="revolute">
    <parent link="elbow"/>
    <child link="forearm"/>
    <origin xyz="0 0 0" rpy="1.5708 0.02 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.65" upper="0.65" effort="20" velocity="3"/>
  </joint>
  <joint name="joint5" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0 0 0.409" rpy="-1.5708 0.025 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.8" upper="-0.6" effort="20" velocity="3"/>
  </joint>
  <joint name="joint6" type="revolute">
    <parent link="wrist"/>
    <child link="flange"/>
    <origin xyz="0 0 0" rpy="1.5708 0.015 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.65" upper="0.65" effort="20" velocity="3"/>
  </joint>
  <joint name="mount" type="fixed">
    <parent link="flange"/>
    <child link="tool"/>
    <origin xyz="0 0 0.118" rpy="3.1416 0 1.5708"/>
  </joint>
</robot>
