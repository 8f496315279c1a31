// The vector code's entry points. kernels.cpp is compiled once per CPU level.
#pragma once

#include <string>
#include <utility>

#include "scheme/stencils.hpp"

namespace vexgame {

// A function that returns an Index gives the first row that was not finite, or -1.
struct Kernels {
  // Replaces each row of `values` (rows, nodes.count) by its envelope. +inf is allowed.
  Index (*lower_rows)(const Nodes& nodes, double* values, Index rows, int threads);

  // `sign` times Z for the stencils' rows from `first` on, into z (dim, rows, count).
  void (*slopes)(const WalkStencils& stencils, const Slice& slice, Index first, Index rows,
                 int count, double sign, double* z, int threads);

  // The random-walk step for the stencils' rows from `first` on. H counts `weight` times.
  Index (*random_walk)(const WalkStencils& stencils, const Slice& slice, Index first, Index rows,
                       const Table& hamiltonian, double weight, const Ending& ending, int threads);

  // Several such steps at every node, with one H and nothing kept. They alternate between `later`
  // and the ending's `next`, which have one stride. A failure is at step * rows + row.
  Index (*random_walks)(const WalkStencils& stencils, double* later, int steps,
                        const Table& hamiltonian, double weight, const Ending& ending, int threads);

  // A game's H at z (dim, rows, count), into out (rows, count).
  void (*hamiltonian)(const Stage& stage, const Beliefs& beliefs, const double* z, Index rows,
                      double* out, int threads);

  // The control scheme's step at the given state nodes.
  Index (*semi_lagrangian)(const Motion& motion, const Stage& stage, const Slice& slice,
                           const Index* nodes, Index rows, const Ending& ending, int threads);

  // The controls that attain that step, for `values` that are the ending's sign times the
  // minimiser's. Of the ending's stages, only the types' switching is applied, to `values`.
  void (*choose)(const Motion& motion, const Stage& stage, const Slice& values,
                 const Situations& situations, const Ending& ending, const Choices& choices,
                 int threads);

  // The sum of values times weights, and of the values' squares.
  std::pair<double, double> (*dot_and_squares)(const double* values, const double* weights,
                                               int count);
};

// The levels that this CPU can run, slowest first.
std::vector<std::string> levels();

void select_level(const std::string& name);

const Kernels& kernels();

}  // namespace vexgame
