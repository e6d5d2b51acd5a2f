# Builds a program on the core as another project would, installed or from its source.
cmake_minimum_required(VERSION 3.20)
project(consumer LANGUAGES CXX)

if(FDIKIT_SOURCE)
  add_subdirectory("${FDIKIT_SOURCE}" fdikit)
else()
  find_package(fdikit 0.1 REQUIRED)
endif()

add_executable(consumer flat_paths.cpp ../check.cpp ../test_window_filters.cpp)
target_link_libraries(consumer PRIVATE fdikit::core)
