cmake_minimum_required(VERSION 3.17)
project(fbf_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter Development)

rosidl_generate_interfaces(${PROJECT_NAME} msg/EstimateQuality.msg msg/StateEstimate.msg DEPENDENCIES std_msgs)

# rosidl has called ament_python_install_package for this name already, and a second call breaks
# the build. It also owns the top __init__.py, so only the subpackages are installed here.
foreach(subpackage cli fbf logs nodes stream systems)
  install(
    DIRECTORY fbf_ros/${subpackage}
    DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
    PATTERN "*/__pycache__/*" EXCLUDE
    PATTERN "__pycache__" EXCLUDE)
endforeach()

file(STRINGS native/flags.txt native_flags)
Python3_add_library(_native MODULE WITH_SOABI native/module.c)
target_compile_options(_native PRIVATE ${native_flags})
install(TARGETS _native DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

function(install_entry_point name module function destination)
  configure_file(scripts/entry_point.in scripts/${name} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/scripts/${name} DESTINATION ${destination})
endfunction()

install_entry_point(fbf fbf_ros.cli.main main bin)
foreach(node estimator simulator visualiser localizer rover)
  install_entry_point(${node} fbf_ros.nodes.executables ${node} lib/${PROJECT_NAME})
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(suite test WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} TIMEOUT 3600
    ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
