<?xml version="1.0"?>
<!-- An arm of the Z1's class. Lengths, masses and limits are those that Unitree publishes,
     rounded. The shapes are cylinders of about its size. -->
<robot name="z1">
  <material name="tube"><color rgba="0.8 0.8 0.82 1"/></material>
  <material name="motor"><color rgba="0.25 0.25 0.27 1"/></material>
  <link name="link00">
    <inertial>
      <origin xyz="-0.003 0 0.025"/><mass value="0.472"/>
      <inertia ixx="0.00038" iyy="0.00042" izz="0.00053" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0.025"/><geometry><cylinder radius="0.033" length="0.05"/></geometry></collision>
    <visual><origin xyz="0 0 0.025"/><geometry><cylinder radius="0.033" length="0.05"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="joint1" type="revolute">
    <parent link="link00"/><child link="link01"/><origin xyz="0 0 0.0585"/><axis xyz="0 0 1"/>
    <limit lower="-2.6179" upper="2.6179" velocity="3.1415" effort="30"/>
  </joint>
  <link name="link01">
    <inertial>
      <origin xyz="0 0 0.023"/><mass value="0.673"/>
      <inertia ixx="0.0013" iyy="0.00072" izz="0.00084" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0.002"/><geometry><cylinder radius="0.03" length="0.02"/></geometry></collision>
    <visual><origin xyz="0 0 0.002"/><geometry><cylinder radius="0.03" length="0.02"/></geometry><material name="tube"/></visual>
  </link>
  <joint name="joint2" type="revolute">
    <parent link="link01"/><child link="link02"/><origin xyz="0 0 0.045"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="2.967" velocity="3.1415" effort="60"/>
  </joint>
  <link name="link02">
    <inertial>
      <origin xyz="-0.11 0.002 0.002"/><mass value="1.191"/>
      <inertia ixx="0.001" iyy="0.0243" izz="0.0247" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.1"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.1"/></geometry><material name="motor"/></visual>
    <collision><origin xyz="-0.175 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.022" length="0.284"/></geometry></collision>
    <visual><origin xyz="-0.175 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.022" length="0.284"/></geometry><material name="tube"/></visual>
    <collision><origin xyz="-0.35 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.05"/></geometry></collision>
    <visual><origin xyz="-0.35 0 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.05"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="joint3" type="revolute">
    <parent link="link02"/><child link="link03"/><origin xyz="-0.35 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2.8797" upper="0" velocity="3.1415" effort="30"/>
  </joint>
  <link name="link03">
    <inertial>
      <origin xyz="0.106 -0.005 0.035"/><mass value="0.839"/>
      <inertia ixx="0.0011" iyy="0.0095" izz="0.0089" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0.105 0 0.057" rpy="0 1.5708 0"/><geometry><cylinder radius="0.02" length="0.16"/></geometry></collision>
    <visual><origin xyz="0.105 0 0.057" rpy="0 1.5708 0"/><geometry><cylinder radius="0.02" length="0.16"/></geometry><material name="tube"/></visual>
    <collision><origin xyz="0.218 0 0.057" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.06"/></geometry></collision>
    <visual><origin xyz="0.218 0 0.057" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.06"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="joint4" type="revolute">
    <parent link="link03"/><child link="link04"/><origin xyz="0.218 0 0.057"/><axis xyz="0 1 0"/>
    <limit lower="-1.5184" upper="1.5184" velocity="3.1415" effort="30"/>
  </joint>
  <link name="link04">
    <inertial>
      <origin xyz="0.044 0.004 -0.002"/><mass value="0.564"/>
      <inertia ixx="0.00032" iyy="0.00093" izz="0.00098" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0.07 0 0"/><geometry><cylinder radius="0.033" length="0.066"/></geometry></collision>
    <visual><origin xyz="0.07 0 0"/><geometry><cylinder radius="0.033" length="0.066"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="joint5" type="revolute">
    <parent link="link04"/><child link="link05"/><origin xyz="0.07 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.3439" upper="1.3439" velocity="3.1415" effort="30"/>
  </joint>
  <link name="link05">
    <inertial>
      <origin xyz="0.031 0 0.006"/><mass value="0.389"/>
      <inertia ixx="0.00018" iyy="0.00056" izz="0.00054" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0.041 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.025" length="0.016"/></geometry></collision>
    <visual><origin xyz="0.041 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.025" length="0.016"/></geometry><material name="tube"/></visual>
  </link>
  <joint name="joint6" type="revolute">
    <parent link="link05"/><child link="link06"/><origin xyz="0.0492 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-2.7925" upper="2.7925" velocity="3.1415" effort="30"/>
  </joint>
  <link name="link06">
    <inertial>
      <origin xyz="0.024 0 -0.001"/><mass value="0.289"/>
      <inertia ixx="0.00018" iyy="0.00015" izz="0.00015" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision><origin xyz="0.0255 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.033" length="0.051"/></geometry></collision>
    <visual><origin xyz="0.0255 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.033" length="0.051"/></geometry><material name="motor"/></visual>
  </link>
  <joint name="flange" type="fixed">
    <parent link="link06"/><child link="tool0"/><origin xyz="0.051 0 0"/>
  </joint>
  <link name="tool0"/>
</robot>
