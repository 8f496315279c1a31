// News comes in and the types switch, so the step before reads V where that takes the belief.
#pragma once

#include "belief/reader.hpp"
#include "step/row.hpp"

namespace vexgame::VEXGAME_LEVEL {

class BeliefMotionStage {
 public:
  explicit BeliefMotionStage(const Stages& stages)
      : switching_(stages.switching), news_(stages.news), reader_(stages.beliefs.count) {}

  VEXGAME_INLINE bool operator()(Row& row) {
    if (news_ || switching_) move(row);
    return true;
  }

 private:
  void move(const Row& row) {
    const BeliefMotion& motion = news_ ? news_->motions(row.index, work_)[0] : *switching_;
    reader_.read(motion, row.v, row.hull, row.next);
  }

  const BeliefMotion* switching_;
  const Evidence* news_;
  Evidence::Workspace work_;
  BeliefReader reader_;
};

}  // namespace vexgame::VEXGAME_LEVEL
