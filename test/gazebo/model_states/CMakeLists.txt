cmake_minimum_required(VERSION 3.16)
project(gazebo_msgs)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)

# In the PyPI wheels of ROS, these targets name include folders that do not exist.
foreach(package builtin_interfaces geometry_msgs service_msgs std_msgs)
  set(target ${package}::${package}__rosidl_generator_py)
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()

rosidl_generate_interfaces(${PROJECT_NAME} msg/ModelStates.msg DEPENDENCIES geometry_msgs)
ament_package()
