// Fluxes that upwind by themselves, and are computed without returning to Python for each stage.
#pragma once

#include <cmath>
#include <optional>

#include "game/control_search.hpp"

namespace vexgame {

class NativeFlux {
 public:
  // The first entry at which the last flux was not finite.
  struct Failure {
    double t;
    Index row;
    int belief;
    std::vector<double> arguments;  // the slopes behind and ahead, or else the controls
  };

  // Either `flux` maps t, the tables and the slopes to H and the speeds, or `search` finds those.
  NativeFlux(const Function* flux, const ControlSearch* search, std::vector<Array> tables, int dim,
             int beliefs)
      : flux_(flux), search_(search), tables_(std::move(tables)), dim_(dim), beliefs_(beliefs) {}

  // H, (rows, beliefs). `sides` (2, dim, rows, beliefs) turn from slopes into speeds.
  const double* operator()(double t, Index first, Index rows, double* sides, int threads);

  std::optional<Failure> failure;

 private:
  void evaluate(double t, Index first, Index rows, const double* slopes, double* speeds,
                int threads);

  const Function* flux_;
  const ControlSearch* search_;
  std::vector<Array> tables_;  // (all rows or 1, 1, 1, beliefs or 1)
  int dim_, beliefs_;
  Buffer h_, arguments_;
};

}  // namespace vexgame
