# Joins the headers that the GPU compiles at run time into one text, and puts that in the core.

set(headers
    gpu/kernels/numbers.hpp expr/operations.hpp
    formulas/precision.hpp formulas/weno.hpp formulas/edges.hpp formulas/affine.hpp
    formulas/upwinding.hpp formulas/min_max.hpp formulas/sampled_speeds.hpp formulas/stage.hpp
    gpu/kernels/launch.hpp gpu/kernels/model.hpp gpu/kernels/stencil.hpp
    gpu/kernels/closed_form.hpp gpu/kernels/hamiltonian.hpp gpu/kernels/findings.hpp
    gpu/kernels/flow.hpp gpu/kernels/row.hpp gpu/kernels/kernels.hpp)

set(text "")
foreach(header IN LISTS headers)
  set(path "${CMAKE_CURRENT_SOURCE_DIR}/../${header}")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${path}")
  file(READ "${path}" own)
  string(REGEX REPLACE "#(include|pragma once)[^\n]*" "" own "${own}")
  string(APPEND text "#line 1 \"${header}\"\n${own}")
endforeach()

# As numbers, since some compilers limit the length of a string.
string(HEX "${text}" bytes)
string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
file(CONFIGURE OUTPUT source.cpp CONTENT "#include \"gpu/source.hpp\"
const char vexgame::kernel_source[] = {${bytes}0};
")

target_sources(numerics PRIVATE axis_tables.cpp "${CMAKE_CURRENT_BINARY_DIR}/source.cpp")
