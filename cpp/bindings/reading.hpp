// What the bindings of a solution's queries share.
#pragma once

#include "bindings/arrays.hpp"
#include "reading/discretisation.hpp"

namespace vexgame {

// A copy of a table with so many rows.
template <class T>
py::array_t<T> as_rows(const T* numbers, Index rows, Index width) {
  py::array_t<T> found({rows, width});
  std::copy_n(numbers, rows * width, found.mutable_data());
  return found;
}

template <class T>
std::vector<T> as_vector(py::handle given) {
  const auto array = given.cast<In<T>>();
  return {array.data(), array.data() + array.size()};
}

// Copies what Python has answered.
template <class T>
void take_answer(const char* name, py::handle given, std::vector<T>& out) {
  const auto array = given.cast<In<T>>();
  require(array.size() == std::ssize(out), name, "give an answer for each question");
  std::copy_n(array.data(), out.size(), out.data());
}

inline KeptSteps kept_steps(const In<Index>& kept) {
  return {view("kept", kept, {any}), std::size_t(kept.size())};
}

// The numbers of a field with so many rows of beliefs, or null unless they lie in memory.
template <class T>
const T* in_memory(py::handle field, Index rows, const Discretisation& where) {
  if (!field || !py::isinstance<py::array_t<T, py::array::c_style>>(field)) return nullptr;
  const auto array = py::reinterpret_borrow<py::array>(field);
  require(array.size() == rows * where.beliefs.count, "fields", "have every row");
  return static_cast<const T*>(array.data());
}

inline KeptFields kept_fields(const py::dict& fields, Index rows, const Discretisation& where) {
  const auto field = [&](const char* name) { return PyDict_GetItemString(fields.ptr(), name); };
  return {in_memory<double>(field("values"), rows, where),
          in_memory<bool>(field("revealing"), rows, where),
          in_memory<bool>(field("informed_stops"), rows, where),
          in_memory<bool>(field("uninformed_stops"), rows, where)};
}

// Runs `work` without the GIL, and lets the user interrupt it.
template <class F>
void interruptibly(F work) {
  without_gil([&] { run_team(1, std::ref(work)); });
}

}  // namespace vexgame
