// One row of beliefs, on its way through the stages.
#pragma once

#include "envelope/hull.hpp"
#include "step/pipeline.hpp"

namespace vexgame::VEXGAME_LEVEL {

struct Row {
  Index index;
  double* v;     // Y at first, and V in the end
  double* next;  // what the next step reads. It is `v`, unless the belief moves between steps
  const Sources& sources;

  // What stages leave for later ones.
  double noise = 0;                 // the rounding in the row, if it is kept
  const double* unsplit = nullptr;  // the row before its envelope, if it is kept
  const Hull* hull = nullptr;       // for three or more types
};

}  // namespace vexgame::VEXGAME_LEVEL
