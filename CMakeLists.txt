cmake_minimum_required(VERSION 3.20)
project(fdikit VERSION 0.1.0 LANGUAGES CXX)

option(FDIKIT_TESTS "Build the C++ tests" OFF)
option(FDIKIT_STRICT "Treat warnings as errors" OFF)
option(FDIKIT_UNITY "Compile the bindings in batches, which is quicker from scratch" OFF)

set(CMAKE_CXX_EXTENSIONS OFF)

# Programs may include any header of the core without its folder, as <fdikit/monitor.hpp>.
set(forwarding "${PROJECT_BINARY_DIR}/forwarding")
file(GLOB headers RELATIVE "${PROJECT_SOURCE_DIR}/cpp/include" CONFIGURE_DEPENDS
  "${PROJECT_SOURCE_DIR}/cpp/include/fdikit/*/*.hpp")
foreach(header IN LISTS headers)
  get_filename_component(name "${header}" NAME)
  file(CONFIGURE OUTPUT "${forwarding}/fdikit/${name}" CONTENT "#include \"${header}\"\n")
endforeach()

# The flight core: headers only.
add_library(fdikit_core INTERFACE)
add_library(fdikit::core ALIAS fdikit_core)
target_include_directories(fdikit_core INTERFACE
  "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>" "$<BUILD_INTERFACE:${forwarding}>"
  "$<INSTALL_INTERFACE:include>")
target_compile_features(fdikit_core INTERFACE cxx_std_17)

if(NOT SKBUILD)
  include(CMakePackageConfigHelpers)
  set_target_properties(fdikit_core PROPERTIES EXPORT_NAME core)
  write_basic_package_version_file(fdikitConfigVersion.cmake
    COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
  install(TARGETS fdikit_core EXPORT fdikit)
  install(EXPORT fdikit NAMESPACE fdikit:: FILE fdikitConfig.cmake DESTINATION share/cmake/fdikit)
  install(FILES "${PROJECT_BINARY_DIR}/fdikitConfigVersion.cmake" DESTINATION share/cmake/fdikit)
  install(DIRECTORY cpp/include/fdikit "${forwarding}/fdikit" DESTINATION include)
endif()

# A project that builds its own Python package may add this one as a subdirectory.
if(NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR OR NOT (SKBUILD OR FDIKIT_TESTS))
  return()
endif()

set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
if(NOT MSVC)
  add_compile_options(-Wall -Wextra -Wshadow -Wdouble-promotion -Wconversion -Wno-psabi
                      -fno-math-errno -ffp-contract=off
                      $<$<BOOL:${FDIKIT_STRICT}>:-Werror>)
endif()
# On Windows, GCC aligns the stack for SSE2 only, and then stores wider vectors there as if aligned.
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  add_compile_options(-Wa,-muse-unaligned-vector-move)
endif()

add_subdirectory(cpp/src)
if(SKBUILD)
  add_subdirectory(cpp/bindings)
  # Most of a binding's time goes to pybind11, which a batch compiles once.
  set_target_properties(_core PROPERTIES UNITY_BUILD ${FDIKIT_UNITY} UNITY_BUILD_BATCH_SIZE 8)
endif()
if(FDIKIT_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
