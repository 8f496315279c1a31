// The arrays that go into a function, and come out of it.
#pragma once

#include "bindings/arrays.hpp"
#include "difference/native_flux.hpp"
#include "rates/node_rates.hpp"

namespace vexgame {

// A view of a number, or of an array with four axes.
Array batch_view(const char* name, const Strided& array);

// Views of arrays that all broadcast to `shape`.
std::vector<Array> batch_views(const char* name, const std::vector<Strided>& arrays,
                               const Extents& shape);

// A copy.
py::array_t<double> as_numpy(const Array& array);

struct BoundFlux {
  BoundFlux(NativeFlux own, std::array<Index, 3> sizes) : flux(std::move(own)), shape(sizes) {}

  NativeFlux flux;
  std::array<Index, 3> shape;  // axes, rows and beliefs
  py::object owners;
};

inline py::tuple as_arrays(const ListedRates& listed) {
  return py::make_tuple(as_array(listed.rates), as_array(listed.sources), as_array(listed.targets),
                        as_array(listed.ends).attr("astype")("bool"));
}

struct BoundRates {
  NodeRates rates;
  Index size;  // of the space
  py::object owners;
};

}  // namespace vexgame
