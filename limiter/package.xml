<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>ptb_cbf_limiter</name>
  <version>0.1.0</version>
  <description>A ros2_control controller that keeps torques within their size and slew rate</description>
  <maintainer email="noreply@ptb-cbf-ros.invalid">The ptb_cbf_ros project</maintainer>
  <license>BSD-3-Clause</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>controller_interface</depend>
  <depend>pluginlib</depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
