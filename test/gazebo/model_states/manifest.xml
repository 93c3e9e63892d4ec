<?xml version="1.0"?>
<!-- Becomes package.xml in a copy of this folder. Under that name colcon might find it here. -->
<package format="3">
  <name>gazebo_msgs</name>
  <version>0.0.0</version>
  <description>ModelStates, for the tests</description>
  <maintainer email="tests@example.org">The tests</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
