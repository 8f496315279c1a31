// What a move pays the types that go on, when it has ended the games of some others.
#pragma once

#include <unordered_map>

#include "belief/reader.hpp"
#include "step/stages.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class Survivors {
 public:
  explicit Survivors(const Stages& stages)
      : exits_(stages.own_exits), count_(stages.beliefs.count), reader_(count_) {}

  // Before the moves of another node.
  void forget() {
    if (!rows_.empty()) rows_.clear();
  }

  // A row, read at the beliefs that rule out the types in `ended`, and weighed by the chance of the
  // others. It is valid until the next call.
  const double* of(const double* row, unsigned ended) {
    for (int i = 0; ended >> i; ++i) {
      if (!(ended >> i & 1)) continue;
      spare_.resize(count_);
      reader_.read(*exits_.without[i], row, spare_.data());
      latest_.swap(spare_), row = latest_.data();
    }
    return row;
  }

  // The same for the row that payoff(block) gives. It is made once for each pair of controls.
  template <class Payoff>
  [[gnu::noinline]] const double* row(Index pair, unsigned ended, Payoff payoff) {
    std::vector<double>& found = rows_[pair];
    if (!found.empty()) return found.data();
    found.resize(count_);
    for_blocks<1>(0, count_,
                  [&](auto block) VEXGAME_LAMBDA { block.write(found.data(), payoff(block)); });
    std::copy_n(of(found.data(), ended), count_, found.begin());
    return found.data();
  }

 private:
  const OwnExits& exits_;
  const int count_;
  BeliefReader reader_;
  std::unordered_map<Index, std::vector<double>> rows_;
  std::vector<double> latest_, spare_;
};

}  // namespace vexgame::VEXGAME_LEVEL
