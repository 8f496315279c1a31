// The jumps of the state in the Markov chain underneath the scheme.
#pragma once

#include "difference/linear_terms.hpp"
#include "rates/node_rates.hpp"

namespace vexgame {

struct StateJumps : ListedRates {
  std::vector<double> ending;  // the rate at which the game ends at each entry
};

// On one process, for the speeds (2, dim, nodes, beliefs) toward each node's neighbours.
StateJumps state_jumps(const Lattice& lattice, const LinearTerms& linear, const Terms& terms,
                       const double* speeds, int beliefs);

}  // namespace vexgame
