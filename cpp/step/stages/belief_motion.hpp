// News comes in and the types switch, so the step before reads V where that takes the belief.
#pragma once

#include "belief/reader.hpp"
#include "step/gains.hpp"
#include "step/row.hpp"

namespace vexgame::VEXGAME_LEVEL {

class BeliefMotionStage {
 public:
  explicit BeliefMotionStage(const Stages& stages)
      : stages_(stages),
        switching_(stages.switching),
        news_(stages.news),
        reader_(stages.beliefs.count),
        gains_(stages) {}

  VEXGAME_INLINE bool operator()(Row& row) {
    if (news_ || switching_) move(row);
    return true;
  }

 private:
  void move(const Row& row) {
    const BeliefMotion& motion = news_ ? news_->motions(row.index, work_)[0] : *switching_;
    motion.optional ? offer(motion, row) : reader_.read(motion, row.v, row.hull, row.next);
  }

  // The flags then show where it is taken.
  void offer(const BeliefMotion& split, const Row& row) {
    offered_.resize(stages_.beliefs.count);
    reader_.read(split, row.v, offered_.data());
    if (bool* flags = stages_.flags(stages_.revealing, row.index))
      gains_.flag(flags, row.v, row.noise, row.sources,
                  [&](int m) { return row.v[m] - offered_[m]; });
    for (int m = 0; m < stages_.beliefs.count; ++m) row.next[m] = std::min(row.v[m], offered_[m]);
  }

  const Stages& stages_;
  const BeliefMotion* switching_;
  const Evidence* news_;
  Evidence::Workspace work_;
  BeliefReader reader_;
  Gains gains_;
  std::vector<double> offered_;
};

}  // namespace vexgame::VEXGAME_LEVEL
