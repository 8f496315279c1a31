#include "step/pipeline.hpp"

#include <tuple>

#include "step/stages/belief_motion.hpp"
#include "step/stages/envelope.hpp"
#include "step/stages/flags.hpp"
#include "step/stages/obstacles.hpp"
#include "step/stages/own_exits.hpp"

namespace vexgame::VEXGAME_LEVEL {

// A stage is made from the Stages, and called on each Row. It returns false to give the row up.
template <class... Stage>
struct InOrder {
  explicit InOrder(const Stages& stages) : each{Stage(stages)...} {}
  VEXGAME_INLINE bool operator()(Row& row) { return (std::get<Stage>(each)(row) && ...); }
  std::tuple<Stage...> each;
};

struct Pipeline::List {
  InOrder<RoundingStage, ObstacleStage, OwnExitStage, EnvelopeStage, FlagStage, BeliefMotionStage>
      run;
};

Pipeline::Pipeline(const Stages& stages)
    : list_(new List{decltype(List::run)(stages)}),
      scratch_(stages.moves_belief() ? stages.beliefs.count : 0),
      count_(stages.beliefs.count),
      batches_(has_short_rows(*stages.beliefs.nodes) && stages.convexify && !stages.values &&
               !stages.floor.data && !stages.ceiling.data && !stages.moves_belief() &&
               !stages.own_exits.rates.data && stages.next_stride == count_) {}
Pipeline::Pipeline(Pipeline&&) = default;
Pipeline::~Pipeline() = default;

bool Pipeline::run_batch(double* next, Index rows) const {
  return lower_short_rows(next, count_, rows);
}

bool Pipeline::run(Index r, double* next, const Sources& sources) {
  Row row{r, y(next), next, sources};
  return list_->run(row);
}

}  // namespace vexgame::VEXGAME_LEVEL
