<?xml version="1.0"?>
<!-- An arm of the UR5's class. Lengths, masses and limits are those that Universal Robots
     publishes. The shapes are cylinders of about its size, and the inertias are estimates for them. -->
<robot name="ur5">
  <material name="tube"><color rgba="0.8 0.8 0.82 1"/></material>
  <material name="motor"><color rgba="0.45 0.65 0.8 1"/></material>
  <link name="base_link">
    <inertial>
      <origin xyz="0 0 0.012"/><mass value="4.0"/>
      <inertia ixx="0.0058" iyy="0.0058" izz="0.011" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0.012"/><geometry><cylinder radius="0.075" length="0.024"/></geometry></collision>
    <visual><origin xyz="0 0 0.012"/><geometry><cylinder radius="0.075" length="0.024"/></geometry><material name="tube"/></visual>
  </link>
  <joint name="shoulder_pan_joint" type="revolute">
    <parent link="base_link"/><child link="shoulder_link"/><origin xyz="0 0 0.089159"/><axis xyz="0 0 1"/>
    <limit lower="-6.2831" upper="6.2831" velocity="3.1415" effort="150"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <origin xyz="0 0.002 -0.0256"/><mass value="3.7"/>
      <inertia ixx="0.009" iyy="0.009" izz="0.0067" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0"/><geometry><cylinder radius="0.06" length="0.13"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.06" length="0.13"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="shoulder_lift_joint" type="revolute">
    <parent link="shoulder_link"/><child link="upper_arm_link"/><origin xyz="0 0.13585 0"/><axis xyz="0 1 0"/>
    <limit lower="-6.2831" upper="6.2831" velocity="3.1415" effort="150"/>
  </joint>
  <link name="upper_arm_link">
    <inertial>
      <origin xyz="0.2125 -0.0225 0"/><mass value="8.393"/>
      <inertia ixx="0.015" iyy="0.26" izz="0.26" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.06" length="0.14"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.06" length="0.14"/></geometry><material name="motor"/></visual>
    <collision><origin xyz="0.2125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.043" length="0.305"/></geometry></collision>
    <visual><origin xyz="0.2125 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.043" length="0.305"/></geometry><material name="tube"/></visual>
    <collision><origin xyz="0.425 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.06" length="0.14"/></geometry></collision>
    <visual><origin xyz="0.425 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.06" length="0.14"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="elbow_joint" type="revolute">
    <parent link="upper_arm_link"/><child link="forearm_link"/><origin xyz="0.425 -0.1197 0"/><axis xyz="0 1 0"/>
    <limit lower="-3.1415" upper="3.1415" velocity="3.1415" effort="150"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <origin xyz="0.24225 0.0104 0"/><mass value="2.33"/>
      <inertia ixx="0.004" iyy="0.052" izz="0.052" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.05" length="0.09"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.05" length="0.09"/></geometry><material name="tube"/></visual>
    <collision><origin xyz="0.2 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.038" length="0.305"/></geometry></collision>
    <visual><origin xyz="0.2 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.038" length="0.305"/></geometry><material name="tube"/></visual>
    <collision><origin xyz="0.39225 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.1"/></geometry></collision>
    <visual><origin xyz="0.39225 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.1"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="wrist_1_joint" type="revolute">
    <parent link="forearm_link"/><child link="wrist_1_link"/><origin xyz="0.39225 0.093 0"/><axis xyz="0 1 0"/>
    <limit lower="-6.2831" upper="6.2831" velocity="3.1415" effort="28"/>
  </joint>
  <link name="wrist_1_link">
    <inertial>
      <origin xyz="0 -0.0018 -0.0163"/><mass value="1.219"/>
      <inertia ixx="0.0015" iyy="0.0015" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0"/><geometry><cylinder radius="0.04" length="0.1"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.04" length="0.1"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="wrist_2_joint" type="revolute">
    <parent link="wrist_1_link"/><child link="wrist_2_link"/><origin xyz="0 0 -0.09465"/><axis xyz="0 0 -1"/>
    <limit lower="-6.2831" upper="6.2831" velocity="3.1415" effort="28"/>
  </joint>
  <link name="wrist_2_link">
    <inertial>
      <origin xyz="0 0.0163 0.0018"/><mass value="1.219"/>
      <inertia ixx="0.0015" iyy="0.001" izz="0.0015" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.1"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.1"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="wrist_3_joint" type="revolute">
    <parent link="wrist_2_link"/><child link="wrist_3_link"/><origin xyz="0 0.0823 0"/><axis xyz="0 1 0"/>
    <limit lower="-6.2831" upper="6.2831" velocity="3.1415" effort="28"/>
  </joint>
  <link name="wrist_3_link">
    <inertial>
      <origin xyz="0 -0.0012 0"/><mass value="0.1879"/>
      <inertia ixx="8e-05" iyy="0.00013" izz="8e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 -0.015 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.038" length="0.03"/></geometry></collision>
    <visual><origin xyz="0 -0.015 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.038" length="0.03"/></geometry><material name="tube"/></visual>
  </link>
  <joint name="flange" type="fixed">
    <parent link="wrist_3_link"/><child link="tool0"/><origin xyz="0 0 0" rpy="-1.570796326795 0 0"/>
  </joint>
  <link name="tool0"/>
</robot>
