// Turns Y into V, by running the stages on one row while it is in cache.
#pragma once

#include <memory>
#include <vector>

#include "step/stages.hpp"

namespace vexgame::VEXGAME_LEVEL {

// The size of the numbers that went into a row of Y. Only a slice that is kept asks.
class Sources {
 public:
  virtual double size() const = 0;
  virtual void by_belief(double* out) const = 0;

 protected:
  ~Sources() = default;
};

// A rough count of the operations that the stages take on one row.
inline Index stages_cost(const Stages& stages) {
  return Index{stages.beliefs.count} * (stages.convexify && stages.beliefs.types > 2 ? 200 : 4) +
         64;
}

// One thread's workspace.
class Pipeline {
 public:
  explicit Pipeline(const Stages& stages);
  Pipeline(Pipeline&&);
  ~Pipeline();

  // Where to put Y, for a row whose result goes to `next`.
  double* y(double* next) { return scratch_.empty() ? next : scratch_.data(); }

  // Finishes row r, and writes its outputs. Returns false if Y is not finite.
  bool run(Index r, double* next, const Sources& sources);

  // Whether the rows are short and need only their envelope, so that many can be done at once.
  bool takes_batches() const { return batches_; }

  // Finishes `rows` rows that lie end to end. Returns false, with all untouched, if one needs
  // `run`.
  bool run_batch(double* next, Index rows) const;

 private:
  struct List;
  std::unique_ptr<List> list_;
  std::vector<double> scratch_;
  int count_;
  bool batches_;
};

}  // namespace vexgame::VEXGAME_LEVEL
