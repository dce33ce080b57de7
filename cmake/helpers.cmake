# The ROS 2 wheels' Python targets name include folders of the machine that built them, which
# CMake refuses. On a system ROS 2 this changes nothing.
function(drop_missing_include_directories)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(existing "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        list(APPEND existing "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${existing}")
  endforeach()
endfunction()

# The generator exports NumPy's include folder, which CMake refuses when it is in the checkout's
# .venv. A dependent package finds those headers for itself.
function(keep_python_headers_private)
  set(target ${PROJECT_NAME}__rosidl_generator_py)
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endfunction()

# Install a source folder, without caches and what an editable install has generated in it.
# File by file, because --symlink-install has pattern rules of its own.
function(install_tree source destination)
  file(GLOB_RECURSE files RELATIVE "${PROJECT_SOURCE_DIR}" "${source}/*")
  list(FILTER files EXCLUDE REGEX "/__pycache__/|^hev_ems/msg/|\\.so$")
  foreach(file IN LISTS files)
    get_filename_component(folder "${file}" DIRECTORY)
    # Configure again when the folder gains or loses a file.
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${folder}")
    string(REGEX REPLACE "^${source}(.*)" "${destination}\\1" folder "${folder}")
    install(FILES "${file}" DESTINATION "${folder}")
  endforeach()
endfunction()

# Install the executable `name`, which calls `module`'s main(), into each folder that follows.
function(install_entry_point name module)
  set(script "${PROJECT_BINARY_DIR}/entry_points/${name}")
  configure_file(cmake/entry_point.in "${script}" @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  foreach(destination IN LISTS ARGN)
    install(PROGRAMS "${script}" DESTINATION "${destination}")
  endforeach()
endfunction()
