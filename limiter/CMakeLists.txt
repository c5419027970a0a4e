cmake_minimum_required(VERSION 3.16)
project(ptb_cbf_limiter LANGUAGES CXX)

find_package(ament_cmake REQUIRED)
find_package(controller_interface REQUIRED)
find_package(pluginlib REQUIRED)

add_library(ptb_cbf_limiter SHARED torque_limiter.cpp)
target_compile_features(ptb_cbf_limiter PRIVATE cxx_std_17)
target_link_libraries(ptb_cbf_limiter PRIVATE
  controller_interface::controller_interface pluginlib::pluginlib)
pluginlib_export_plugin_description_file(controller_interface plugin.xml)

install(TARGETS ptb_cbf_limiter LIBRARY DESTINATION lib)
ament_package()
