// Y = V: the stages alone, for a scheme that lets the types switch between its own steps.

#include "step/stencil_sources.hpp"
#include "step/step.hpp"

namespace vexgame::VEXGAME_LEVEL {

Index identity(const Step& step) {
  const Stages& stages = step.stages;
  FirstIndex failed;
  parallel_ranges(
      step.rows, stages_cost(stages), step.threads, [&] { return Pipeline(stages); },
      [&](Pipeline& pipeline, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) {
          double* next = stages.next + r * stages.next_stride;
          std::copy_n(step.later.row(r), stages.beliefs.count, pipeline.y(next));
          if (!pipeline.run(r, next, StencilSources(step.later, r, {}, *stages.beliefs.nodes)))
            failed.report(r);
        }
      });
  return failed.get();
}

}  // namespace vexgame::VEXGAME_LEVEL
