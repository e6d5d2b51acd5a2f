find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# NO_EXTRAS turns off link-time optimisation, which could mix code across instruction sets.
pybind11_add_module(_core MODULE NO_EXTRAS
  counts.cpp
  estimators.cpp
  export.cpp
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
target_link_libraries(_core PRIVATE fdikit_host)
install(TARGETS _core DESTINATION fdikit)
install(DIRECTORY "${PROJECT_SOURCE_DIR}/cpp/include" DESTINATION fdikit)
