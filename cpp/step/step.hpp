// What a scheme's kernel is given.
//
// A file step/schemes/NAME.cpp defines  Index NAME(const Step&)  in namespace
// vexgame::VEXGAME_LEVEL. It writes Y for each row and runs a Pipeline on it. It returns the first
// row that was not finite, or -1. The build finds the file, and Python calls it as
// core.step(core.Kernel.NAME, ...).
#pragma once

#include <string>
#include <utility>

#include "game/control_stencils.hpp"
#include "stencil/walk_stencils.hpp"
#include "step/stages.hpp"

namespace vexgame {

struct Step {
  // What only some schemes need.
  struct Parts {
    const Index* nodes;
    const Motion* motion;
    const StageGame* game;
    const WalkStencils* stencils;
    KeptStencils* kept;     // or null
    const Evidence* typed;  // or null: what each outcome of the noise tells about the type
    std::vector<std::pair<std::string, double>> numbers;
  };

  Slice later;
  const Stages& stages;
  Index rows;
  int threads;
  Index first;  // the stencils' row at which this block starts
  // Steps to take at once, at every node and with nothing kept. They alternate between `later`, as
  // `writable`, and the stages' `next`. A failure is then at step * rows + row. If `later` has
  // slots, it begins with the block's rows, and the steps leave out all that depends on others.
  int repeats;
  double* writable;
  Parts parts;

  // Each throws if that part was not given.
  const Index* nodes() const;
  const Motion& motion() const;
  const StageGame& game() const;
  const WalkStencils& stencils() const;
  double number(const char* name) const;
};

}  // namespace vexgame
