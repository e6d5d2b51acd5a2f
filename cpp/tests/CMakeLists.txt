add_library(fdikit_check STATIC check.cpp)
target_link_libraries(fdikit_check PUBLIC fdikit::core)

function(fdikit_add_test name)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE fdikit_check ${ARGN})
  add_test(NAME ${name} COMMAND ${name})
endfunction()

# The flight core must build the way flight software does.
foreach(name test_window_filters test_detectors test_decision test_isolation test_parameters
             test_shapes test_endurance)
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
