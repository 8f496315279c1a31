// How the belief moves between two splits, as a way to read a row of V.
#pragma once

#include <cstdint>
#include <vector>

#include "envelope/nodes.hpp"

namespace vexgame {

// Each node reads the row at one belief for each outcome, and weighs that by the outcome's chance.
struct BeliefMotion {
  // On the row's hull: fine coordinates (outcomes, count, dim), and chances (outcomes, count).
  // Without chances there is one outcome.
  std::vector<std::int64_t> targets;
  std::vector<double> chances;

  // Or on the fixed triangulation, as a sum of `terms` nodes. The nodes from one of `starts` to the
  // next read at the same offsets from themselves.
  int terms = 0;
  std::vector<int> starts, offsets;  // (stretches + 1), and (stretches, terms)
  std::vector<double> weights;       // (terms, count)

  // Whether it is a split that the informed player may make, and so only ever lowers the row.
  bool optional = false;

  // Sets the terms, starts and offsets, from the nodes that are read, (terms, count).
  void set_columns(const int* columns, int term_count, int count);
};

}  // namespace vexgame
