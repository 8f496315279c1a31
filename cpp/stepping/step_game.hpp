// The game of a block of rows, with the tables that can be made only within a step: those that
// depend on V or on t, or that are too large to keep.
#pragma once

#include "difference/native_flux.hpp"
#include "step/step.hpp"
#include "stepping/moves.hpp"

namespace vexgame {

// Each row tries a sample of the controls, and those that attain H at some multiples of its slopes.
struct Trials {
  // One component of u or of v.
  struct Component {
    int parameter;  // of the moves
    int witness;    // of the flux
    int axis;       // of a batch
    std::vector<double> sample;
  };

  std::vector<Component> components;
  // For each column of the flux: the belief node whose slopes it takes, and their factor.
  std::vector<int> beliefs;
  std::vector<double> multiples;
  double lag;  // the flux is read this long after the step's time
};

struct StepGame {
  StageGame known;
  const Moves* moves;  // or null. They give the drift and the costs, where `known` has none
  // Or null. It is read at `slope_sign` times V's slopes, and gives the trials, or else the only
  // cost.
  NativeFlux* flux;
  double slope_sign;
  std::optional<Trials> trials;
};

// A step's game, with the memory of its tables.
class MadeGame {
 public:
  // The slopes are those of the step's stencils. The flux must then be left alone.
  MadeGame(const StepGame& plan, const Step& step, double t);

  // It is not to be played if the flux has failed. An H has not been checked for that.
  StageGame game;

 private:
  void try_controls(const StepGame& plan, const Step& step, const double* z, FlowJob& job);

  Components tried_;
  std::optional<MoveTables> tables_;
};

}  // namespace vexgame
