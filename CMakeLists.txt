cmake_minimum_required(VERSION 3.20)
project(fdikit LANGUAGES CXX)

option(FDIKIT_TESTS "Build the C++ tests" OFF)
option(FDIKIT_STRICT "Treat warnings as errors" OFF)

set(CMAKE_CXX_EXTENSIONS OFF)

# The flight core: headers only.
add_library(fdikit_core INTERFACE)
add_library(fdikit::core ALIAS fdikit_core)
target_include_directories(fdikit_core INTERFACE "${PROJECT_SOURCE_DIR}/cpp/include")
target_compile_features(fdikit_core INTERFACE cxx_std_17)

if(NOT SKBUILD AND NOT FDIKIT_TESTS)
  return()
endif()

set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
if(NOT MSVC)
  add_compile_options(-Wall -Wextra -Wshadow -Wdouble-promotion -Wconversion -Wno-psabi
                      -fno-math-errno -ffp-contract=off
                      $<$<BOOL:${FDIKIT_STRICT}>:-Werror>)
endif()

add_subdirectory(cpp/src)
if(SKBUILD)
  add_subdirectory(cpp/bindings)
endif()
if(FDIKIT_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
