#include "stepping/step_game.hpp"

#include "step/kernels.hpp"

namespace vexgame {

MadeGame::MadeGame(const StepGame& plan, const Step& step, double t) : game(plan.known) {
  const int count = step.stages.beliefs.count;
  double* z = nullptr;
  if (plan.flux) {
    const WalkStencils& stencils = step.stencils();
    z = plan.flux->slopes.resized(stencils.slopes() * step.rows * count);
    kernels().slopes(stencils, step.later, step.first, step.rows, count, plan.slope_sign, z,
                     step.threads);
  }
  if (plan.flux && !plan.trials) {
    const double* h = plan.flux->unchecked(t, step.first, step.rows, z, step.threads);
    game.costs = {{h, count, 0, 0, count > 1}};
  }
  if (!plan.moves) return;
  Moves moves = *plan.moves;
  moves.job.t = t;
  if (plan.trials) try_controls(plan, step, z, moves.job);
  if (plan.flux && plan.flux->failure) return;
  tables_.emplace(moves, game.drift.empty(), game.costs.empty(), step.threads).add_to(game);
}

void MadeGame::try_controls(const StepGame& plan, const Step& step, const double* z, FlowJob& job) {
  const Trials& trials = *plan.trials;
  const Index rows = step.rows, count = step.stages.beliefs.count;
  const Index columns = Index(trials.beliefs.size()), lines = step.stencils().slopes() * rows;
  Buffer picked;
  double* out = picked.resized(lines * columns);
  for (const double* line = z; line < z + lines * count; line += count) {
    for (Index k = 0; k < columns; ++k) *out++ = line[trials.beliefs[k]] * trials.multiples[k];
  }
  (*plan.flux)(job.t + trials.lag, step.first, rows, picked.data(), step.threads);
  for (const auto& [parameter, witness, axis, sample] : trials.components) {
    Extents shape{rows, 1, 1, 1};
    shape[axis] = Index(sample.size()) + columns;
    out = tried_.emplace_back().reshaped(shape);
    const double* best = plan.flux->witnesses() + witness * rows * columns;
    for (Index r = 0; r < rows; ++r)
      out = std::copy_n(best + r * columns, columns, std::ranges::copy(sample, out).out);
    job.parameters[parameter] = tried_.back();
  }
}

}  // namespace vexgame
