// Views of NumPy arrays. Python validates; these only recheck what memory safety rests on.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <initializer_list>
#include <optional>

#include "envelope/hull.hpp"
#include "game/stage_game.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

namespace py = pybind11;
using namespace py::literals;

// An input: copied if it is not contiguous.
template <class T>
using In = py::array_t<T, py::array::c_style | py::array::forcecast>;
// An input whose rows may be apart.
using Strided = py::array_t<double, py::array::forcecast>;
using Shape = std::initializer_list<Index>;

class Evidence;

// In a shape, this matches any size.
inline constexpr Index any = -1;

// Throws, unless the argument `name` follows its rule.
void require(bool holds, const char* name, const char* rule);

void require_shape(const char* name, const py::array& array, Shape shape);

void require_evidence(const char* name, const Evidence* evidence, Index rows, int parts);

// The stride of rows of `count` doubles that may be padded.
Index row_stride(const char* name, const py::array& array, Index count);

template <class T>
const T* view(const char* name, const In<T>& array, Shape shape) {
  require_shape(name, array, shape);
  return array.data();
}

// An output: it must be contiguous already, since a copy would lose the result.
template <class T>
T* output(const char* name, py::array array, Shape shape) {
  require_shape(name, array, shape);
  require(py::isinstance<py::array_t<T, py::array::c_style>>(array), name,
          "be contiguous, and of the right type");
  return static_cast<T*>(array.mutable_data());
}

// Requires every entry to be in [0, limit).
template <class T>
const T* indices(const char* name, const In<T>& array, Shape shape, Index limit) {
  const T* data = view(name, array, shape);
  require(std::all_of(data, data + array.size(), [&](T k) { return k >= 0 && k < limit; }), name,
          "hold indices that are in range");
  return data;
}

template <class T>
py::array_t<T> as_array(const std::vector<T>& numbers) {
  return py::array_t<T>(Index(numbers.size()), numbers.data());
}

// Keeps arrays alive for a view of them, and sees that they have one number of rows.
class Holder {
 public:
  Index rows = any;

  void hold(py::object owner) { owners_.push_back(std::move(owner)); }
  void hold(const Holder& other) {
    owners_.insert(owners_.end(), other.owners_.begin(), other.owners_.end());
  }
  void require_rows(const char* name, Index count) const;

  // `array` is (rows or 1, first, second).
  Matrices matrices(const char* name, const std::optional<In<double>>& array, Index first,
                    Index second);

  // `array` is (rows or 1, u_count or 1, v_count or 1, beliefs or 1).
  Table table(const char* name, Strided array, Index u_count, Index v_count, Index beliefs);

 private:
  std::vector<py::object> owners_;
};

template <class View>
struct Held : Holder {
  View view{};

  const View& with_rows(const char* name, Index count) const {
    require_rows(name, count);
    return view;
  }
};

struct OneHull {
  const Nodes& nodes;
  std::unique_ptr<Hull> hull;
};

template <class F>
auto without_gil(F f) {
  const py::gil_scoped_release released;
  return f();
}

void bind_expr(py::module_& module);
void bind_search(py::module_& module);
void bind_envelope(py::module_& module);
void bind_belief(py::module_& module);
void bind_space(py::module_& module);
void bind_flow(py::module_& module);
void bind_walls(py::module_& module);
void bind_stencil(py::module_& module);
void bind_game(py::module_& module);
void bind_step(py::module_& module);
void bind_stepping(py::module_& module);
void bind_policy_steps(py::module_& module);
void bind_rates(py::module_& module);
void bind_difference(py::module_& module);
void bind_gpu(py::module_& module);
void bind_defence(py::module_& module);
void bind_store(py::module_& module);
void bind_reading(py::module_& module);
void bind_steering(py::module_& module);
void bind_split(py::module_& module);

}  // namespace vexgame
