// Views of NumPy arrays. Python validates; these only recheck shapes.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <initializer_list>
#include <optional>
#include <stdexcept>

#include "machine/parallel.hpp"

namespace vexgame {

namespace py = pybind11;

// An input: copied if it is not contiguous.
template <class T>
using In = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline void require(bool holds) {
  if (!holds) throw std::logic_error("vexgame passed its core an array of the wrong shape");
}

// A negative size matches any.
inline void require_shape(const py::array& array, std::initializer_list<Index> shape) {
  require(array.ndim() == Index(shape.size()));
  const auto* actual = array.shape();
  for (const Index size : shape) require(size < 0 || *actual == size), ++actual;
}

template <class T>
const T* view(const In<T>& array, std::initializer_list<Index> shape) {
  require_shape(array, shape);
  return array.data();
}

// An output: it must be contiguous already, since a copy would lose the result.
template <class T>
T* output(py::array array, std::initializer_list<Index> shape) {
  require_shape(array, shape);
  require(py::isinstance<py::array_t<T, py::array::c_style>>(array));
  return static_cast<T*>(array.mutable_data());
}

template <class T>
T* optional_output(const std::optional<py::array>& array, std::initializer_list<Index> shape) {
  return array ? output<T>(*array, shape) : nullptr;
}

// Requires every entry to be in [0, limit).
template <class T>
const T* indices(const In<T>& array, std::initializer_list<Index> shape, Index limit) {
  const T* data = view(array, shape);
  require(std::all_of(data, data + array.size(), [&](T k) { return k >= 0 && k < limit; }));
  return data;
}

template <class F>
auto without_gil(F f) {
  const py::gil_scoped_release released;
  return f();
}

void bind_envelope(py::module_& module);
void bind_space(py::module_& module);
void bind_scheme(py::module_& module);

}  // namespace vexgame
