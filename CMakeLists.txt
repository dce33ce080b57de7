cmake_minimum_required(VERSION 3.20)
project(hev_ems)

# Each is hev_ems.nodes.<name>:main, started by `ros2 run hev_ems <name>`.
set(NODES mission plant can_plant gateway rtg predictor mpc learner ham recorder monitor navigator)

find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)
find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)

include(cmake/helpers.cmake)
drop_missing_include_directories()

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces std_msgs)
keep_python_headers_private()

# The generator has installed a Python package of this name, and ament_python_install_package
# refuses a second. Our files join it, and our __init__.py replaces its empty one.
set(package_dir "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install_tree(hev_ems "${package_dir}")
install_tree(config "${package_dir}/config")
install_tree(msg "${package_dir}/msg")

install_tree(config share/${PROJECT_NAME}/config)
install_tree(examples share/${PROJECT_NAME}/examples)
install_tree(launch share/${PROJECT_NAME}/launch)

foreach(node IN LISTS NODES)
  install_entry_point(${node} hev_ems.nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_entry_point(hev-ems hev_ems.cli.main lib/${PROJECT_NAME} bin)

if(BUILD_TESTING)
  # What needs launch_ros; ./check runs the rest. Not from the source folder, whose hev_ems has no
  # messages, and without ROS's pytest plug-ins, which work only with their own version of pytest.
  set(result "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/launch.xunit.xml")
  ament_add_test(launch
    COMMAND "${Python3_EXECUTABLE}" -m pytest -p no:cacheprovider "--junit-xml=${result}"
      "${PROJECT_SOURCE_DIR}/test/nodes/bringup/test_launch.py"
    RESULT_FILE "${result}"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
    TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
