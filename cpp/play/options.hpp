// What the players may choose from at some states and beliefs.
#pragma once

#include "reading/discretisation.hpp"

namespace vexgame {

// Some rows of a table (rows, width).
inline Numbers rows_of(const Numbers& table, Index width, std::span<const Index> rows) {
  Numbers found(rows.size() * width);
  double* out = found.data();
  for (const Index r : rows) out = std::copy_n(table.data() + r * width, width, out);
  return found;
}

// One player's controls, (rows, count, width), where a single row serves all.
struct Options {
  Options() = default;
  // They are still to be written, and break ties in turn.
  Options(Index row_count, int option_count, int components)
      : rows(row_count),
        count(option_count),
        width(components),
        controls(rows * count * width),
        order(count) {
    std::iota(order.begin(), order.end(), 0);
  }

  Index rows = 0;
  int count = 0, width = 0;
  Numbers controls;
  std::vector<int> order;  // in which they break ties

  const double* at(Index r, int k = 0) const {
    return controls.data() + ((rows == 1 ? 0 : r) * count + k) * width;
  }
  double* room(Index r, int k = 0) { return controls.data() + (r * count + k) * width; }

  // As an argument of a batch, in which the options lie along `axis`.
  Array component(int j, int axis) const {
    Array array{controls.data() + j, {rows, 1, 1, 1}, {rows == 1 ? 0 : count * width, 0, 0, 0}};
    array.shape[axis] = count, array.strides[axis] = count == 1 ? 0 : width;
    return array;
  }

  Options of(std::span<const Index> some) const {
    if (rows == 1) return *this;
    Options found;
    found.rows = std::ssize(some), found.count = count, found.width = width, found.order = order;
    found.controls = rows_of(controls, Index{count} * width, some);
    return found;
  }

  // Those that each of so many rows lists, in that order.
  Options among(const std::vector<int>& listed, Index row_count) const {
    Options found(row_count, int(std::ssize(listed) / row_count), width);
    for (Index k = 0; k < std::ssize(listed); ++k)
      std::copy_n(at(k / found.count, listed[k]), width, found.controls.data() + k * width);
    return found;
  }

  // The first `kept` of each row, and then those of `more`.
  Options followed_by(int kept, const Options& more) const {
    Options found(rows, kept + more.count, width);
    for (Index r = 0; r < rows; ++r)
      std::copy_n(more.at(r), more.count * width, std::copy_n(at(r), kept * width, found.room(r)));
    return found;
  }
};

// Where to choose, (count, dim) and (count, types), and from what.
struct Positions {
  Index count;
  int dim, types;
  Numbers x, p;
  Options u = {}, v = {};
  Numbers favour = {};      // how much worse than the best each player's first option may be
  bool is_u_given = false;  // whether player 1 plays its first option, and only might play others

  Positions of(std::span<const Index> some) const {
    return {std::ssize(some),
            dim,
            types,
            rows_of(x, dim, some),
            rows_of(p, types, some),
            u.of(some),
            v.of(some),
            rows_of(favour, !favour.empty(), some),
            is_u_given};
  }
};

// Appends each column of a table (rows, width), as an argument of a batch.
inline void append_columns(const double* table, Index rows, int width, std::vector<Array>& to) {
  for (int j = 0; j < width; ++j)
    to.push_back({table + j, {rows, 1, 1, 1}, {rows == 1 ? 0 : width, 0, 0, 0}});
}

// What a drift or a running cost takes after t and x: a component of u, v or p.
struct Parameter {
  char name;
  int component;
};

// p(i) is the argument for type i.
template <class Belief>
void append_parameters(std::span<const Parameter> parameters, const Options& u, const Options& v,
                       Belief p, std::vector<Array>& to) {
  for (const auto [name, j] : parameters)
    to.push_back(name == 'u' ? u.component(j, 1) : name == 'v' ? v.component(j, 2) : p(j));
}

// The same with each position's own belief.
inline void append_parameters(std::span<const Parameter> parameters, const Positions& at,
                              std::vector<Array>& to) {
  const auto p = [&](int i) {
    return Array{at.p.data() + i, {at.count, 1, 1, 1}, {at.count == 1 ? 0 : at.types, 0, 0, 0}};
  };
  append_parameters(parameters, at.u, at.v, p, to);
}

}  // namespace vexgame
