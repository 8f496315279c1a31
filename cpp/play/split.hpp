// How the informed player moves the belief.
//
// The envelope V and the `revealing` flags say all that is needed: a node that is not revealing has
// Y = V, and only such nodes can be posteriors.
#pragma once

#include "reading/discretisation.hpp"

namespace vexgame {

// One of `count` outcomes, by their weights, for a lot that is uniform in [0, 1).
inline int drawn(const double* weights, int count, double lot) {
  const double level = lot * std::accumulate(weights, weights + count, 0.0);
  int outcome = 0;
  double sum = 0;
  for (int k = 0; k + 1 < count; ++k) outcome += level >= (sum += weights[k]);
  return outcome;
}

// Bayes' rule backward: the chances that a type sends each signal. Signal j has weights[j], and
// leaves the type the probability shares[j]. A type of prior 0 leaves the belief where it is: it
// sends the only signal, or else the last, which is then unused.
void signal_chances(const double* shares, const double* weights, int types, double* chances);

// The nodes that a belief may go to. One that stays has the weights (1, 0, ...), and a node beside
// it in every column.
struct NodeSplit {
  int columns[max_types];
  double weights[max_types];
  bool stays;
};

// Plays that share beliefs. Each has a row of the `different` ones, (count, types).
struct Believers {
  Numbers different;
  Indices rows;
};

struct Splitter {
  const Discretisation& where;
  double sign;  // of V, as the minimiser sees it
  bool convexify;
  // Gives fields that hold some rows, and replaces each number by that row's in them. They are
  // valid until the next call.
  std::function<KeptFields(std::span<Index> rows)> fetch;
  int threads;

  // The least revealing of the best splits of beliefs (count, types). Rows count through the
  // slices.
  std::vector<NodeSplit> split(std::span<const Index> rows, const double* p) const;

  // Each play sends its signal at its node of a slice, as its type and its lot say. Returns the
  // posteriors, and writes a belief node beside each play's.
  Believers send(Index slice, const Believers& priors, const Index* nodes, const Index* types,
                 const double* lots, Index* columns) const;
};

}  // namespace vexgame
