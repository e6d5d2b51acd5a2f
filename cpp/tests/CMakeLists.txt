add_library(fdikit_check STATIC check.cpp)
target_link_libraries(fdikit_check PUBLIC fdikit::core)

function(fdikit_add_test name)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE fdikit_check ${ARGN})
  add_test(NAME ${name} COMMAND ${name})
endfunction()

option(FDIKIT_ENDURANCE "Build the test that takes 10⁸ steps" ON)
if(FDIKIT_ENDURANCE)
  set(endurance test_endurance)
endif()

# The flight core must build the way flight software does.
foreach(name test_window_filters test_detectors test_decision test_isolation test_parameters
             test_shapes test_features ${endurance})
  fdikit_add_test(${name})
  if(NOT MSVC)
    target_compile_options(${name} PRIVATE -fno-exceptions -fno-rtti)
  endif()
endforeach()

# Plain loops, and the widest tiles on the baseline's instructions: any CPU can then check the
# indexing of both.
fdikit_add_test(test_batch fdikit_host)
fdikit_add_vector_kernels(test_batch plain 1)
fdikit_add_vector_kernels(test_batch wide 8)
fdikit_add_test(test_dispatch fdikit_host)

# tests/io/test_sanitizers.py builds this one. The linter takes its flags from here.
add_library(fuzz_parsers OBJECT EXCLUDE_FROM_ALL fuzz_parsers.cpp)
target_link_libraries(fuzz_parsers PRIVATE fdikit_host)

# Of the host's sources, these tests run only the kernels. The rest are for the Python package, and
# need compiling here only with a compiler that does not build that.
option(FDIKIT_WHOLE_HOST "Also compile the host's sources that no C++ test runs" OFF)
if(NOT SKBUILD)
  file(GLOB_RECURSE not_run "${PROJECT_SOURCE_DIR}/cpp/src/*.cpp")
  list(FILTER not_run EXCLUDE REGEX
    "/((batch|dispatch|threads)[a-z_]*|[a-z]+_filter|[a-z]+_kernels?|fleet_batch|trial)\\.cpp$")
  if(NOT FDIKIT_WHOLE_HOST)
    set_property(SOURCE ${not_run} TARGET_DIRECTORY fdikit_host PROPERTY HEADER_FILE_ONLY ON)
  elseif(NOT MSVC)
    set_property(SOURCE ${not_run} TARGET_DIRECTORY fdikit_host
      PROPERTY COMPILE_FLAGS "-O0 -fno-sanitize=all")
  endif()
endif()

# Optimising the fleet filter would take such a build as long as all the rest.
if(FDIKIT_WHOLE_HOST AND NOT MSVC)
  set_property(SOURCE "${PROJECT_SOURCE_DIR}/cpp/src/fleet/fleet_batch.cpp" TARGET_DIRECTORY fdikit_host
    APPEND PROPERTY COMPILE_OPTIONS -O0)
endif()
