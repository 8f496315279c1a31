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

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

add_library(settings INTERFACE)
target_include_directories(settings INTERFACE cpp)
target_link_libraries(settings INTERFACE Threads::Threads)
# Without fused multiply-adds, every CPU level rounds alike.
target_compile_options(settings INTERFACE -ffp-contract=off -Wall -Wextra -Wpedantic)
if(VEXGAME_WERROR)
  target_compile_options(settings INTERFACE -Werror)
endif()
if(VEXGAME_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(settings INTERFACE ${sanitizers} -O1 -g1 -D_GLIBCXX_ASSERTIONS)
  target_link_options(settings INTERFACE ${sanitizers})
endif()

if(VEXGAME_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(OpenMP_CXX_FOUND)
  target_link_libraries(settings INTERFACE OpenMP::OpenMP_CXX)
else()
  message(WARNING "Building without OpenMP: vexgame will use one thread.")
endif()

# Each file in cpp/step/schemes is a scheme's kernel, and has its name.
file(GLOB schemes CONFIGURE_DEPENDS cpp/step/schemes/*.cpp)
list(TRANSFORM schemes REPLACE "^.*/(.*)\\.cpp$" "VEXGAME_SCHEME(\\1)\n" OUTPUT_VARIABLE entries)
string(JOIN "" entries ${entries})
file(CONFIGURE OUTPUT generated/step/schemes.inc CONTENT "${entries}")
target_include_directories(settings INTERFACE "${CMAKE_CURRENT_BINARY_DIR}/generated")

Python_add_library(
  _core MODULE WITH_SOABI
  cpp/belief/evidence.cpp cpp/belief/motion.cpp
  cpp/defence/backup.cpp cpp/defence/mixer.cpp
  cpp/difference/field.cpp cpp/difference/integrator.cpp cpp/difference/lattice.cpp
  cpp/envelope/edge_hull.cpp cpp/envelope/hull.cpp cpp/envelope/layered_hull.cpp
  cpp/envelope/nodes.cpp cpp/envelope/planes.cpp cpp/envelope/queries.cpp
  cpp/game/control_stencils.cpp cpp/game/matrix_game.cpp
  cpp/machine/parallel.cpp
  cpp/space/grid.cpp cpp/space/mesh.cpp cpp/space/space.cpp cpp/space/walled_grid.cpp
  cpp/stencil/maker.cpp cpp/stencil/walk_stencils.cpp
  cpp/step/levels.cpp cpp/step/step.cpp
  cpp/store/digest.cpp)
target_link_libraries(_core PRIVATE settings)
set(standard_headers <algorithm> <array> <atomic> <cmath> <functional> <memory> <numeric> <optional>
                     <span> <stdexcept> <string> <unordered_map> <vector>)
target_precompile_headers(_core PRIVATE ${standard_headers})

# Most of the bindings' compile time goes to reading pybind11, so they are compiled as one file. They
# hold no loop that needs -O3.
add_library(
  bindings OBJECT
  cpp/bindings/arrays.cpp cpp/bindings/envelope.cpp cpp/bindings/game.cpp cpp/bindings/module.cpp
  cpp/bindings/space.cpp cpp/bindings/stencil.cpp cpp/bindings/step.cpp cpp/bindings/store.cpp
  cpp/bindings/belief.cpp cpp/bindings/defence.cpp cpp/bindings/difference.cpp)
set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(bindings PRIVATE settings pybind11::headers Python::Module)
target_compile_options(bindings PRIVATE -O2)
target_compile_definitions(
  bindings PRIVATE VEXGAME_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
target_link_libraries(_core PRIVATE bindings)

# One build of the vector code per CPU level. Add them slowest first: of the copies of an inline
# function that they share, the linker keeps the first, and every CPU that reaches it must be able to
# run it. For the same reason there is no link-time optimisation.
function(add_level name)
  add_library(
    ${name} STATIC ${schemes}
    cpp/difference/operator.cpp cpp/game/hamiltonian.cpp cpp/step/choose.cpp cpp/step/kernels.cpp
    cpp/step/pipeline.cpp cpp/defence/kernels.cpp)
  target_link_libraries(${name} PRIVATE settings)
  target_compile_definitions(${name} PRIVATE VEXGAME_LEVEL=${name})
  # Aligned, short loops run at one speed wherever the linker puts them.
  target_compile_options(${name} PRIVATE -falign-functions=64 -falign-loops=32 ${ARGN})
  target_precompile_headers(${name} PRIVATE ${standard_headers} cpp/machine/simd.hpp)
  target_link_libraries(_core PRIVATE ${name})
endfunction()

add_level(baseline)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" VEXGAME_X86)
if(VEXGAME_X86)
  target_compile_definitions(_core PRIVATE VEXGAME_X86)
  add_level(avx2 -mavx2 -mbmi -mbmi2)
  add_level(avx512 -mavx512f -mavx512vl -mavx512dq -mavx512bw -mbmi -mbmi2)
endif()

install(TARGETS _core DESTINATION vexgame)
