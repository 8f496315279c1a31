cmake_minimum_required(VERSION 3.20)
project(vexgame LANGUAGES CXX)

option(VEXGAME_OPENMP "Use OpenMP if the compiler has it" ON)
option(VEXGAME_WERROR "Treat compiler warnings as errors" OFF)
option(VEXGAME_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

add_subdirectory(cpp)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Most of the bindings' compile time goes to reading pybind11, so they are compiled as one file. They
# hold no loop that needs -O3.
Python_add_library(
  _core MODULE WITH_SOABI
  cpp/bindings/arrays.cpp cpp/bindings/envelope.cpp cpp/bindings/game.cpp cpp/bindings/module.cpp
  cpp/bindings/space.cpp cpp/bindings/stencil.cpp cpp/bindings/step.cpp cpp/bindings/store.cpp
  cpp/bindings/belief.cpp cpp/bindings/defence.cpp cpp/bindings/difference.cpp
  cpp/bindings/expr.cpp cpp/bindings/flow.cpp cpp/bindings/moves.cpp cpp/bindings/search.cpp
  cpp/bindings/walls.cpp cpp/bindings/gpu.cpp cpp/bindings/stepping.cpp cpp/bindings/rates.cpp
  cpp/bindings/policy_steps.cpp cpp/bindings/surfaces.cpp
  cpp/bindings/reading.cpp cpp/bindings/steering.cpp cpp/bindings/split.cpp)
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(_core PRIVATE -O2)
target_compile_definitions(
  _core PRIVATE VEXGAME_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
target_link_libraries(_core PRIVATE pybind11::headers numerics)

install(TARGETS _core DESTINATION vexgame)
