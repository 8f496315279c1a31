# The numerical core. Nothing here knows Python, so one build of it serves every Python.

find_package(Threads REQUIRED)

add_library(settings INTERFACE)
target_include_directories(settings INTERFACE .)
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

# Each file in step/schemes is a scheme's kernel, and has its name.
file(GLOB schemes CONFIGURE_DEPENDS step/schemes/*.cpp)
list(TRANSFORM schemes REPLACE "^.*/(.*)\\.cpp$" "VEXGAME_SCHEME(\\1)\n" OUTPUT_VARIABLE entries)
string(JOIN "" entries ${entries})
file(CONFIGURE OUTPUT generated/step/schemes.inc CONTENT "${entries}")
target_include_directories(settings INTERFACE "${CMAKE_CURRENT_BINARY_DIR}/generated")

add_library(
  numerics OBJECT
  belief/evidence.cpp belief/implicit.cpp belief/motion.cpp
  defence/backup.cpp defence/mixer.cpp defence/nearby.cpp
  difference/chain.cpp difference/field.cpp difference/integrator.cpp
  difference/lattice.cpp difference/linear_terms.cpp
  difference/native_flux.cpp
  envelope/edge_hull.cpp envelope/hull.cpp envelope/layered_hull.cpp
  envelope/nodes.cpp envelope/planes.cpp envelope/queries.cpp
  expr/array.cpp expr/tape.cpp
  flow/endings.cpp flow/flow.cpp flow/grid_legs.cpp flow/legs.cpp flow/node_stops.cpp
  flow/rebound.cpp flow/region.cpp flow/stop_watcher.cpp flow/surface.cpp flow/survey.cpp
  flow/terrain.cpp
  game/control_stencils.cpp game/matrix_game.cpp game/upwind.cpp
  machine/parallel.cpp
  play/attain.cpp play/look.cpp play/reach.cpp play/slopes.cpp play/split.cpp play/steering.cpp
  rates/belief_rates.cpp rates/gains.cpp rates/generator.cpp rates/node_rates.cpp rates/selling.cpp
  rates/state_rates.cpp
  reading/discretisation.cpp reading/gradient.cpp reading/in_slices.cpp reading/value.cpp
  space/grid.cpp space/mesh.cpp space/region_lattice.cpp space/space.cpp space/sweep.cpp
  space/screened_space.cpp space/walled_space.cpp space/walls.cpp
  stencil/maker.cpp stencil/walk_stencils.cpp
  step/levels.cpp step/step.cpp
  stepping/chain_substeps.cpp stepping/chain_system.cpp stepping/lax_friedrichs.cpp
  stepping/moves.cpp stepping/policy_steps.cpp stepping/step_game.cpp
  store/digest.cpp)
target_link_libraries(numerics PUBLIC settings)
add_subdirectory(gpu)
set(standard_headers <algorithm> <array> <atomic> <cmath> <functional> <memory> <numeric> <optional>
                     <span> <stdexcept> <string> <unordered_map> <vector>)
target_precompile_headers(numerics PRIVATE ${standard_headers})

# One build of the vector code per CPU level. Add them slowest first: of the copies of an inline
# function that they share, the linker keeps the first, and every CPU that reaches it must be able to
# run it. For the same reason there is no link-time optimisation.
function(add_level name)
  add_library(
    ${name} STATIC ${schemes}
    difference/operator.cpp game/hamiltonian.cpp step/choose.cpp step/kernels.cpp step/pipeline.cpp
    defence/kernels.cpp difference/closed_controls.cpp expr/operations.cpp game/control_search.cpp)
  target_link_libraries(${name} PRIVATE settings)
  target_compile_definitions(${name} PRIVATE VEXGAME_LEVEL=${name})
  # Aligned, short loops run at one speed wherever the linker puts them.
  target_compile_options(${name} PRIVATE -falign-functions=64 -falign-loops=32 ${ARGN})
  target_precompile_headers(${name} PRIVATE ${standard_headers} machine/simd.hpp)
  target_link_libraries(numerics INTERFACE ${name})
endfunction()

# The slopes have more live values than registers, and GCC spills fewer if it orders them first.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  set_source_files_properties(difference/operator.cpp PROPERTIES COMPILE_OPTIONS
                              "-fschedule-insns;-fsched-pressure")
endif()

# Neither flag changes a value. They let the compiler turn plain loops into vector code.
set_source_files_properties(
  expr/operations.cpp game/control_search.cpp
  PROPERTIES COMPILE_OPTIONS "-fno-math-errno;-fno-trapping-math" SKIP_PRECOMPILE_HEADERS ON)

add_level(baseline)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" VEXGAME_X86)
if(VEXGAME_X86)
  target_compile_definitions(numerics PRIVATE VEXGAME_X86)
  add_level(avx2 -mavx2 -mbmi -mbmi2)
  add_level(avx512 -mavx512f -mavx512vl -mavx512dq -mavx512bw -mbmi -mbmi2)
endif()
