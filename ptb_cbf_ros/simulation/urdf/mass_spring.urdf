<?xml version="1.0"?>
<!--
  The paper's mass of 2 kg on a level rail. URDF cannot state its spring: see _systems.py.
  The stops lie far beyond any motion, so that they cannot hide a failing filter.
-->
<robot name="mass_spring">
  <link name="base">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><box size="5 0.03 0.03"/></geometry>
      <material name="grey"><color rgba="0.5 0.5 0.5 1"/></material>
    </visual>
  </link>
  <link name="cart">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="2.0"/>
      <inertia ixx="0" iyy="0" izz="0" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><box size="0.25 0.2 0.2"/></geometry>
      <material name="blue"><color rgba="0.0 0.45 0.7 1"/></material>
    </visual>
  </link>
  <joint name="slider" type="prismatic">
    <parent link="base"/>
    <child link="cart"/>
    <origin xyz="0 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-1000" upper="1000" effort="1000" velocity="1000"/>
  </joint>
</robot>
