// A payoff with a generator's gain added to it, so that the search for controls sees their rates.
#pragma once

#include "expr/function.hpp"
#include "rates/generator.hpp"

namespace vexgame {

// `terms` gives some outputs, then a cost, and then the generator's coefficients. This function has
// the same inputs, and gives those outputs and the cost plus the gain.
//
// A point is a mixture of entries. After t, the inputs are a node and its weight for each of the
// state's corners, and then a column and its weight for each of the belief's.
class WithGain final : public Function {
 public:
  WithGain(const Function& terms, const Generator& generator, const Reading& reading,
           int state_corners, int belief_corners);

  std::unique_ptr<Evaluator> evaluator() const override;

 private:
  class Worker;

  const Function& terms_;
  const Generator& generator_;
  const Reading& reading_;
  int state_corners_, belief_corners_;
};

}  // namespace vexgame
