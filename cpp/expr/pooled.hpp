// A function that keeps its evaluators, for callers whose batches cost less than a new one does.
#pragma once

#include <mutex>

#include "expr/function.hpp"

namespace vexgame {

class Pooled final : public Function {
 public:
  explicit Pooled(const Function& function) : function_(function) {
    inputs = function.inputs, outputs = function.outputs, is_opaque = function.is_opaque;
  }

  std::unique_ptr<Evaluator> evaluator() const override { return std::make_unique<Loan>(*this); }

 private:
  class Loan final : public Evaluator {
   public:
    explicit Loan(const Pooled& pool) : pool_(pool) {
      const std::lock_guard lock(pool.mutex_);
      if (pool.idle_.empty()) pool.idle_.push_back(pool.function_.evaluator());
      own_ = std::move(pool.idle_.back());
      pool.idle_.pop_back();
    }

    ~Loan() override {
      const std::lock_guard lock(pool_.mutex_);
      pool_.idle_.push_back(std::move(own_));
    }

    const std::vector<Array>& operator()(const std::vector<Array>& given) override {
      return (*own_)(given);
    }

   private:
    const Pooled& pool_;
    std::unique_ptr<Evaluator> own_;
  };

  const Function& function_;
  mutable std::mutex mutex_;
  mutable std::vector<std::unique_ptr<Evaluator>> idle_;
};

}  // namespace vexgame
