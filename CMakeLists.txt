# colcon builds this directly; pip builds it through setup.py.
cmake_minimum_required(VERSION 3.20)
project(contact_mcts_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(message_packages action_msgs geometry_msgs std_msgs)
foreach(package ${message_packages})
  find_package(${package} REQUIRED)
endforeach()

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_packages})

# The ROS wheels export include folders that exist only where the wheels were built.
foreach(package ${message_packages} builtin_interfaces service_msgs unique_identifier_msgs)
  set(target ${package}::${package}__rosidl_generator_py)
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()

# Jazzy exports NumPy's include folder, which CMake refuses when that is in the checkout's .venv.
set(target ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${target})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    list(TRANSFORM folders REPLACE "^/.+" "$<BUILD_INTERFACE:\\0>")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
  endif()
endif()

# The code shares its Python package with the generated interfaces, whose __init__.py is empty.
configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
file(GLOB modules CONFIGURE_DEPENDS ${PROJECT_NAME}/*.py)
list(FILTER modules EXCLUDE REGEX "/__init__\\.py$")
install(FILES ${modules} DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
file(GLOB layers RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS ${PROJECT_NAME}/*/__init__.py)
list(FILTER layers EXCLUDE REGEX "/(action|msg|srv)/") # An editable install generates them there.
list(TRANSFORM layers REPLACE "/__init__\\.py$" "")
install(DIRECTORY ${layers} DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN __pycache__ EXCLUDE)
install(DIRECTORY config launch urdf DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
install(FILES requirements.txt DESTINATION share/${PROJECT_NAME})

# What keeps other computers from the nodes' sockets.
add_library(local_sockets MODULE ${PROJECT_NAME}/host/local_sockets.c)
install(TARGETS local_sockets DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")

# Programs are executable in the build folder already, since --symlink-install only links to them.
set(runnable OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

# The programs run on the environment that scripts/setup has made, or else on the terminal's Python.
set(own_python "${CMAKE_INSTALL_PREFIX}/opt/${PROJECT_NAME}/bin/python")
set(shebang "#!/usr/bin/env python3")
if(EXISTS "${own_python}")
  # To Python these lines are a string. A plain shebang could hold no long path, nor one with spaces.
  set(shebang "#!/bin/sh\n'''exec' \"${own_python}\" \"$0\" \"$@\"\n' '''")
  configure_file(scripts/python.sh.in programs/contact-mcts-python @ONLY FILE_PERMISSIONS ${runnable})
  install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/contact-mcts-python" DESTINATION bin)
endif()

# Programs for `ros2 run` and the launch file.
function(install_program name module arguments)
  configure_file(scripts/program.py.in programs/${name} @ONLY FILE_PERMISSIONS ${runnable})
  install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/${name}" DESTINATION lib/${PROJECT_NAME})
endfunction()
foreach(node planner kinematics_checker impedance_controller manipulation_server
    pybullet_bridge mujoco_bridge mock_hand trifinger_bridge frame_completer moveit_scene
    plan_visualizer goal_marker rviz_config robot_description confined)
  install_program(${node} nodes.__main__ "\"${node}\"")
endforeach()
install_program(contact-mcts cli.main "")
install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/contact-mcts" DESTINATION bin)

# `colcon test` tries the installed programs on this computer. scripts/test runs the whole suite.
if(BUILD_TESTING)
  set(command "${CMAKE_INSTALL_PREFIX}/bin/contact-mcts")
  set(examples "${PROJECT_SOURCE_DIR}/examples")
  add_test(NAME doctor COMMAND "${command}" doctor)
  add_test(NAME plan COMMAND "${command}" plan "${examples}/tasks/rotate.yaml" --out plans)
  add_test(NAME simulate COMMAND "${command}" simulate plans/rotate.json)
  add_test(NAME nodes COMMAND "${command}" demo)
  set_tests_properties(plan PROPERTIES FIXTURES_SETUP plans)
  set_tests_properties(simulate PROPERTIES FIXTURES_REQUIRED plans)
  set_tests_properties(doctor plan simulate nodes PROPERTIES TIMEOUT 600)
endif()

ament_export_dependencies(rosidl_default_runtime ${message_packages})
ament_package()
