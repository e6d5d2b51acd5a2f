add_library(fdikit_host STATIC
  counting/operation_counts.cpp
  fleet/fleet.cpp
  fleet/later_readings.cpp
  fleet/state_order.cpp
  monitor/event_recorder.cpp
  monitor/monitor_run.cpp
  neural/network_training.cpp
  neural/predictor_training.cpp
  parity/batch_moments.cpp
  parity/batch_residuals.cpp
  parity/direct_filter.cpp
  parity/fourier_filter.cpp
  platform/dispatch.cpp
  platform/dispatch_check.cpp
  platform/threads.cpp
  platform/threads_quota.cpp
  quiet/hand_over.cpp
  quiet/packed_plan.cpp
  quiet/quiet_run.cpp
  quiet/trial.cpp
  simulation/multirotor.cpp
  simulation/satellite.cpp
  simulation/simulate.cpp
  text/text_cells.cpp
  text/text_rows.cpp)
target_include_directories(fdikit_host PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
find_package(Threads REQUIRED)
target_link_libraries(fdikit_host PUBLIC fdikit::core Threads::Threads)

# Compiles the vector kernels into `target` for one instruction set. Further arguments are its flags.
# Only here are products and sums fused, so a monitor and its export agree to the last bit.
function(fdikit_add_vector_kernels target set width)
  add_library(fdikit_${set} OBJECT
    "${PROJECT_SOURCE_DIR}/cpp/src/parity/fourier_kernels.cpp"
    "${PROJECT_SOURCE_DIR}/cpp/src/platform/vector_kernels.cpp")
  target_link_libraries(fdikit_${set} PRIVATE fdikit::core)
  target_include_directories(fdikit_${set} PRIVATE "${PROJECT_SOURCE_DIR}/cpp/src")
  target_compile_definitions(fdikit_${set} PRIVATE FDIKIT_SET=${set} FDIKIT_WIDTH=${width})
  if(NOT MSVC)
    target_compile_options(fdikit_${set} PRIVATE -ffp-contract=fast ${ARGN})
  endif()
  target_sources(${target} PRIVATE $<TARGET_OBJECTS:fdikit_${set}>)
endfunction()

fdikit_add_vector_kernels(fdikit_host baseline 2)
target_sources(fdikit_baseline PRIVATE fleet/fleet_batch.cpp quiet/block_kernel.cpp)
if(NOT MSVC)
  # Its loops are unrolled by hand, so -O3 would only take half as long again to compile.
  set_property(SOURCE fleet/fleet_batch.cpp APPEND PROPERTY COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)
endif()

# Asks the compiler and not CMake, which names the build machine's processor in some cross builds.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) || !defined(__GNUC__)
  #error
  #endif
  int main() { return __builtin_cpu_supports(\"avx512f\"); }" FDIKIT_X86_SETS)
if(FDIKIT_X86_SETS)
  fdikit_add_vector_kernels(fdikit_host avx2 4 -mavx2 -mfma)
  target_sources(fdikit_avx2 PRIVATE fleet/fleet_batch.cpp quiet/block_kernel.cpp)
  fdikit_add_vector_kernels(fdikit_host avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma)
  target_sources(fdikit_avx512 PRIVATE fleet/fleet_batch.cpp quiet/block_kernel.cpp)
  # It keeps the compiler's own vectors to four numbers, which suits a filter's short loops.
  set_property(SOURCE fleet/fleet_batch.cpp APPEND PROPERTY COMPILE_OPTIONS -mtune=skylake-avx512)
  target_compile_definitions(fdikit_host PRIVATE FDIKIT_X86_SETS)
endif()
