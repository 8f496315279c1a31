// A whole step: a scheme's kernel on each block of rows in turn, so that a block's tables are all
// that it needs at once.
#pragma once

#include <span>

#include "stepping/step_game.hpp"

namespace vexgame {

struct BlockStep {
  Step step;
  const StepGame* game;  // or null
};

// Returns the first row that was not finite, counted through the blocks, or -1.
inline Index step_blocks(Index (*kernel)(const Step&), std::span<BlockStep> blocks, double t) {
  Index first = 0;
  for (auto& [step, plan] : blocks) {
    std::optional<MadeGame> made;
    if (plan) step.parts.game = &made.emplace(*plan, step, t).game;
    NativeFlux* flux = plan ? plan->flux : nullptr;
    const Index failed = flux && flux->failure ? -1 : kernel(step);
    // An H that is not finite shows in Y, unless a stop hides it.
    if (flux && !plan->trials &&
        (failed >= 0 || step.stages.floor.data || step.stages.ceiling.data))
      flux->check(t, step.first, step.rows, flux->slopes.data());
    if (flux && flux->failure) return flux->failure->row;
    if (failed >= 0) return first + failed;
    first += step.rows;
  }
  return -1;
}

}  // namespace vexgame
