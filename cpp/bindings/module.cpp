#include "bindings/arrays.hpp"
#include "step/kernels.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace vexgame;
  set_interrupt_check([] {
    const py::gil_scoped_acquire held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  });
  module.attr("compiler") = VEXGAME_COMPILER;
  module.attr("openmp_version") = openmp_version();
  module.attr("openmp_cpu_count") = openmp_cpu_count();
  module.attr("openmp_places") = openmp_places();
  module.def("openmp_threads", &openmp_threads);
  module.def("forked", &forked);
  module.def("levels", &levels);
  module.def("select_level", &select_level, "name"_a);
  bind_expr(module);
  bind_search(module);
  bind_envelope(module);
  bind_belief(module);
  bind_space(module);
  bind_flow(module);
  bind_walls(module);
  bind_stencil(module);
  bind_game(module);
  bind_step(module);
  bind_stepping(module);
  bind_rates(module);
  bind_difference(module);
  bind_gpu(module);
  bind_defence(module);
  bind_store(module);
  bind_reading(module);
  bind_steering(module);
  bind_split(module);
}
