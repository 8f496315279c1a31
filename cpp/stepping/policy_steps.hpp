// The steps of policy iteration: Newton's method on  V = Vex clip(V + F / pace).
//
// A policy is the controls, who stops, and the split. The controls come as the chain that they
// make. Everything is flat here, by entry of a slice.
#pragma once

#include <optional>

#include "step/stages.hpp"
#include "stepping/chain_system.hpp"

namespace vexgame {

// A view of ListedRates.
struct RateList {
  Index count;
  const double* rates;
  const Index *sources, *targets;
  const bool* ends;

  // Adds what they make of V to F.
  void add_gains(const double* values, double* flow) const;
};

class PolicySteps {
 public:
  // It changes `values`. Of the stages it takes the stops, and whether to convexify. `exited` and
  // `in_window` are by entry. A value of the size `infinite` has a penalty in it.
  PolicySteps(double* values, const Stages& stages, Index rows, const bool* exited,
              const bool* in_window, double discount, double infinite,
              ChainSystem::Factorise general, int threads);

  Index entries() const { return Index(pace_.size()); }
  const double* values() const { return values_; }

  // Takes the chain of some transitions, which otherwise ends at the discount and the `ending`
  // rate.
  void set_chain(std::span<const RateList> lists, const double* ending);

  // The pace that nine entries in ten of the window do not exceed.
  double usual_pace() const;

  // Improves the stops and the splits for the flow F, and gives V the policy's value. Those take
  // place at a `rate`, which may be infinite. Player 2 then stops as well as it can before player 1
  // changes anything: that is Hoffman and Karp's rule, without which they may go round in circles.
  //
  // Returns the largest change, as a share of the sum of `size` and the value's own. An
  // infinite value counts only as it falls below all its earlier ones, since a search for the
  // controls may keep it moving for ever. It throws
  // std::overflow_error if V is not finite.
  double step(const double* flow, double rate);

  // What the last change has added to F, under the controls of the chain.
  void write_gain(double* gain) const;

  // Writes Y. Returns the most that any finite entry is off its equation, as a rate.
  double residual(const double* flow, double* y);

  std::vector<double> change;  // of V in the last step
  double size = 0;             // of V in the window, but for any penalty
  Index solves = 0;

 private:
  enum Choice : char { goes_on, at_floor, at_ceiling };

  void choose(const double* flow);
  void split();
  double outcome(Index i) const;
  void evaluate(double rate);
  bool reply();
  void measure();

  double* const values_;
  const Beliefs beliefs_;
  const int corners_;  // of a split
  const bool *exited_, *in_window_;
  const double discount_, infinite_;
  const ChainSystem::Factorise general_;
  const int threads_;
  std::vector<double> floor_, ceiling_;

  // The chances of the next transition. What a row lacks of 1 is the chance that the game ends.
  SparseRows moves_;
  std::vector<double> pace_;

  std::vector<double> y_;
  std::vector<double> least_;  // size of each value since it became infinite
  std::vector<Choice> choices_;
  std::vector<Index> targets_;  // of the splits, (entries, corners)
  std::vector<double> weights_;
  std::optional<ChainSystem> system_;
};

}  // namespace vexgame
