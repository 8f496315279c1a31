// A quick function with a careful one behind it, which says what is wrong with a result.
#pragma once

#include <algorithm>

#include "expr/function.hpp"

namespace vexgame {

// Where an output of `quick` is not below `limit` in size, `careful` takes the whole batch.
class Checked final : public Function {
 public:
  Checked(const Function& quick, const Function& careful, double limit)
      : quick_(quick), careful_(careful), limit_(limit) {
    inputs = quick.inputs, outputs = quick.outputs, is_opaque = quick.is_opaque;
  }

  std::unique_ptr<Evaluator> evaluator() const override { return std::make_unique<Both>(*this); }

 private:
  class Both final : public Evaluator {
   public:
    explicit Both(const Checked& own)
        : quick_(own.quick_.evaluator()), careful_(own.careful_.evaluator()), limit_(own.limit_) {}

    const std::vector<Array>& operator()(const std::vector<Array>& given) override {
      const std::vector<Array>& found = (*quick_)(given);
      const auto is_sound = [&](const Array& output) {
        const Index size = entries(output.shape);
        return first_not_finite(output.data, size, limit_) == size;
      };
      return std::ranges::all_of(found, is_sound) ? found : (*careful_)(given);
    }

   private:
    std::unique_ptr<Evaluator> quick_, careful_;
    double limit_;
  };

  const Function &quick_, &careful_;
  double limit_;
};

}  // namespace vexgame
