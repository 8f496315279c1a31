// Finds the moves that meet the exit, and all that they pay.
#pragma once

#include "flow/substep.hpp"

namespace vexgame {

// It serves one thread.
class ExitFinder {
 public:
  explicit ExitFinder(const Substep& step);

  void begin_block();

  // Adds the moves that end in this substep to the block's endings.
  void find();

  // After how many substeps a move has ended, or infinity.
  double end_of(const Extents& move) const { return ends_[step_.serial(move)]; }

 private:
  double fastest(int axis, Index r) const;
  void consider(const Extents& move, double room);
  void record(const std::vector<Meeting>& meetings);
  void read(const Function& function, Evaluator& evaluator, const std::vector<Array>& arguments,
            const std::vector<double>& shares, Components& found);
  double exit_payoff(int type, const Extents& at, double share) const;

  const Substep& step_;
  const FlowJob& job_;
  const FlowExit& exit_;
  Region region_;
  std::unique_ptr<Evaluator> costs_, payoffs_;
  Paths paths_;
  std::vector<double> ends_;       // by move
  std::vector<double> travelled_;  // by row: the most cells that a move may have passed
  std::vector<Scan> scans_;
  std::vector<Extents> ended_;
  Components places_, gathered_, rates_[3], paid_;
  Values sum_;
};

}  // namespace vexgame
