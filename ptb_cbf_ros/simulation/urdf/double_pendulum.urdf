<?xml version="1.0"?>
<!--
  The double pendulum (design A.0) of the DFKI RIC Underactuated Robotics Lab, from the lab's
  identified parameters. Its inertias I are about the joints; here they are I - m r^2, about
  the centres of mass. URDF cannot state rotor inertia or this friction: see _systems.py.
-->
<robot name="double_pendulum">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><box size="0.04 0.04 0.04"/></geometry>
      <material name="grey"><color rgba="0.5 0.5 0.5 1"/></material>
    </visual>
  </link>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 -0.3"/>
      <mass value="0.5593806151425046"/>
      <inertia ixx="0.00312655490139" iyy="0.00312655490139" izz="0.00312655490139" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.15"/>
      <geometry><cylinder length="0.3" radius="0.008"/></geometry>
      <material name="grey"><color rgba="0.5 0.5 0.5 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0 -0.3"/>
      <geometry><sphere radius="0.024"/></geometry>
      <material name="blue"><color rgba="0.0 0.45 0.7 1"/></material>
    </visual>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 -0.18377686083653508"/>
      <mass value="0.6043459469186889"/>
      <inertia ixx="0.00351260481362" iyy="0.00351260481362" izz="0.00351260481362" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.1"/>
      <geometry><cylinder length="0.2" radius="0.008"/></geometry>
      <material name="grey"><color rgba="0.5 0.5 0.5 1"/></material>
    </visual>
    <visual>
      <origin xyz="0 0 -0.2"/>
      <geometry><sphere radius="0.024"/></geometry>
      <material name="blue"><color rgba="0.0 0.45 0.7 1"/></material>
    </visual>
  </link>
  <joint name="shoulder" type="continuous">
    <parent link="base"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
  </joint>
  <joint name="elbow" type="continuous">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 -0.3"/>
    <axis xyz="0 1 0"/>
  </joint>
</robot>
