// The vector code's entry points. That code is compiled once per CPU level.
#pragma once

#include <string>
#include <utility>

#include "expr/operations.hpp"
#include "step/situations.hpp"
#include "step/step.hpp"

namespace vexgame {

class HostOperator;
struct Setup;
struct ClosedControls;
struct ClosedJob;
struct ControlSearch;
struct SearchJob;
struct DefenceKernels;

// A function that returns an Index gives the first row that was not finite, or -1.
struct Kernels {
  // Replaces each row of `values` (rows, nodes.count) by its envelope. +inf is allowed.
  Index (*lower_rows)(const Nodes& nodes, double* values, Index rows, int threads);

  // `sign` times Z for the stencils' rows from `first` on, into z (dim, rows, count).
  void (*slopes)(const WalkStencils& stencils, const Slice& slice, Index first, Index rows,
                 int count, double sign, double* z, int threads);

  // Each scheme's step, in the order of step/schemes.inc, which the build writes.
  Index (*const* steps)(const Step& step);

  // A game's H at z (dim, rows, count), into out (rows, count).
  void (*hamiltonian)(const StageGame& game, const Beliefs& beliefs, const double* z, Index rows,
                      double* out, int threads);

  // The controls that attain the control scheme's step, for `values` that are the stages' sign
  // times the minimiser's. Of the stages, only the belief's motion is applied, to `values`.
  void (*choose)(const Motion& motion, const StageGame& game, const Slice& values,
                 const Situations& situations, const Stages& stages, const Choices& choices,
                 int threads);

  // The finite-difference scheme's operator, which the caller owns.
  HostOperator* (*make_operator)(const Setup& setup);

  // The uninformed player's.
  const DefenceKernels* defence;

  // The sum of values times weights, and of the values' squares.
  std::pair<double, double> (*dot_and_squares)(const double* values, const double* weights,
                                               int count);

  Operate* operate;

  void (*search_controls)(const ControlSearch& search, const SearchJob& job, int threads);

  void (*closed_controls)(const ClosedControls& closed, const ClosedJob& job, int threads);
};

// The levels that this CPU can run, slowest first.
std::vector<std::string> levels();

void select_level(const std::string& name);

const Kernels& kernels();

}  // namespace vexgame
