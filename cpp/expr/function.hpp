// A user's function as the core sees it: a tape if it was traced, or else a call to Python.
#pragma once

#include <memory>
#include <vector>

#include "expr/array.hpp"

namespace vexgame {

// One thread's means of evaluating a function.
class Evaluator {
 public:
  virtual ~Evaluator() = default;

  // The outputs: dense, broadcasting against the inputs, and valid until the next call.
  virtual const std::vector<Array>& operator()(const std::vector<Array>& inputs) = 0;

  // Writes the only output densely, as if it had been broadcast to `shape`.
  virtual void write(const std::vector<Array>& inputs, const Extents& shape, double* out) {
    Flattened((*this)(inputs)[0], shape).copy(0, entries(shape), out);
  }
};

class Function {
 public:
  virtual ~Function() = default;

  virtual std::unique_ptr<Evaluator> evaluator() const = 0;

  int inputs = 0, outputs = 0;
  // Whether it calls Python. It then wants large batches, and a single thread.
  bool is_opaque = false;

  // The entries of a batch that hide the cost of a call, and still stay in cache.
  static Index batch(bool is_opaque) { return is_opaque ? 1 << 18 : 1 << 14; }
  int threads(int most) const { return is_opaque ? 1 : most; }
};

}  // namespace vexgame
