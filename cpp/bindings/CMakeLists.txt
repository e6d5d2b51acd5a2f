find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# NO_EXTRAS turns off link-time optimisation, which could mix code across instruction sets.
pybind11_add_module(_core MODULE NO_EXTRAS
  counts.cpp
  estimators.cpp
  expressions.cpp
  health.cpp
  learning.cpp
  modal.cpp
  module.cpp
  monitor.cpp
  multirotor.cpp
  neural.cpp
  parity.cpp
  replay.cpp
  replay_shapes.cpp
  simulation.cpp
  text.cpp)

# This one holds six copies of the flight core, to run a short self-test with. Full optimisation
# would make it a third of the build. It is linked last, so that any function which another file has
# too comes from there.
add_library(fdikit_export STATIC export.cpp)
target_link_libraries(fdikit_export PRIVATE fdikit::core pybind11::module)
target_include_directories(fdikit_export PRIVATE "${PROJECT_SOURCE_DIR}/cpp/src")
if(NOT MSVC)
  target_compile_options(fdikit_export PRIVATE $<$<CONFIG:Release>:-O1>)
endif()

target_link_libraries(_core PRIVATE fdikit_host fdikit_export)
install(TARGETS _core DESTINATION fdikit)
install(DIRECTORY "${PROJECT_SOURCE_DIR}/cpp/include/fdikit" "${forwarding}/fdikit"
  DESTINATION fdikit/include)
