// Where a Markov chain goes from one entry of a slice, and at which rates.
#pragma once

#include <unordered_map>
#include <vector>

#include "envelope/nodes.hpp"
#include "machine/parallel.hpp"

namespace vexgame {

struct Entry {
  Index node;
  int column;
};

// Where the leg from a node to its neighbour meets the exit.
struct Brink {
  double share;              // of the leg
  double payoff[max_types];  // by type
};

// By leg, as GridLegs numbers them.
using Brinks = std::unordered_map<Index, Brink>;

struct Transition {
  double rate;
  Entry to;
  const Brink* brink;  // unless it is null, the game ends there, on the way to the entry
};

// The sums of the rates that limit a step.
struct Paces {
  double advection = 0;  // of transitions that have no opposite
  double diffusion = 0;  // of those that have, as if the exit cut none short
  double surplus = 0;    // what the exit's cuts add to both
  double decay = 0;      // the discount
};

struct Transitions {
  // A lesser weight is rounding, which must not carry a penalty.
  static constexpr double least_weight = 1e-11;

  Entry from{};
  const Brinks* brinks = nullptr;
  int own_type = -1;  // unless it is negative, news and jumps come as they do under that type
  std::vector<Transition> list;
  Paces paces;

  void start(Entry entry) { from = entry, list.clear(), paces = {}; }

  // Returns the size of the rate, or 0 if it leads nowhere else.
  double add(double rate, Entry to, const Brink* brink = nullptr) {
    if (rate == 0 || (!brink && to.node == from.node && to.column == from.column)) return 0;
    list.push_back({rate, to, brink});
    return std::abs(rate);
  }
};

}  // namespace vexgame
