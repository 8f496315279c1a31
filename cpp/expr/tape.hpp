// Evaluates a graph on a batch, in blocks that stay in cache.
//
// A node is computed only along the axes that its inputs vary on. So what depends on t alone is
// computed once, and what depends on x alone once per state.
#pragma once

#include <map>
#include <mutex>

#include "expr/function.hpp"
#include "expr/operations.hpp"

namespace vexgame {

// Nodes are numbered: first the inputs, then the constants, and then one per instruction.
struct Instruction {
  Operation operation;
  std::array<int, 3> operands;  // earlier nodes
};

// Dense, and owned by the tape's caller.
struct Matrix {
  const double* data;
  Index rows, columns;
};

class Tape final : public Function {
 public:
  Tape(int inputs, std::vector<double> constants, std::vector<Instruction> code,
       const std::vector<int>& results, std::vector<Matrix> matrices, Operate* operate);

  std::unique_ptr<Evaluator> evaluator() const override;

  std::vector<Extents> output_shapes(const std::vector<Array>& inputs) const;

  // Writes each output densely, in its own shape.
  void evaluate(const std::vector<Array>& inputs, const std::vector<double*>& out,
                int threads) const;

 private:
  class Runner;

  // The instructions that vary along the same axes, and so run in one loop.
  struct Loop {
    unsigned axes;
    std::vector<int> reads, steps;  // the nodes that it takes from elsewhere, and those it computes
    std::vector<int> slots;         // by node: its register, or -1 if it is written to a table
    int registers = 0;
  };
  struct Plan {
    std::vector<unsigned> axes;  // by node
    std::vector<Loop> loops;
  };

  int first_step() const { return inputs + int(constants_.size()); }
  int nodes() const { return first_step() + int(code_.size()); }
  const Instruction& step(int node) const { return code_[node - first_step()]; }

  const Plan& plan(const std::vector<Array>& given) const;
  Loop loop(unsigned axes, const std::vector<unsigned>& by_node) const;
  void operate(Operation operation, const double* a, const double* b, const double* c, double* out,
               int count) const;

  std::vector<double> constants_;
  std::vector<Instruction> code_;
  std::vector<int> results_;  // distinct instructions
  std::vector<Matrix> matrices_;
  Operate* operate_;
  mutable std::mutex mutex_;
  mutable std::map<std::vector<unsigned>, Plan> plans_;  // by the inputs' axes
};

}  // namespace vexgame
