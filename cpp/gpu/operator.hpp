// The operator whose fields are on a GPU. Its stages are only queued, and a probe waits for them.
#pragma once

#include "difference/operator.hpp"

namespace vexgame {

class DeviceOperator final : public Operator {
 public:
  struct Launches {
    // Returns what the stages since the last probe have met, and what this one has.
    std::function<std::pair<Measures, Measures>(int field, double t)> probe;
    // These slow the padding to the given limits.
    std::function<void(const Rates&)> slow_kept;
    std::function<void(const Combination&, int out, const Rates&)> combine;
  };

  // `rate` and `span` are as in Setup.
  DeviceOperator(const std::vector<Axis>& axes, double rate, double span, Launches launch)
      : launch_(std::move(launch)),
        decay_(std::abs(rate) / 2),
        padded_(std::ranges::any_of(axes, &Axis::is_padded)),
        limits_(axes, span) {}

  Speeds probe(int field, double t) override {
    auto [stages, own] = launch_.probe(field, t);
    for (Measures* met : {&stages, &own})
      met->box.diffusion += decay_, met->padding.diffusion += decay_;
    unreported_ = limits_.slowed(stages);
    limits_.follow(own.box);
    if (padded_ && limits_.are_exceeded(own.padding)) launch_.slow_kept(limits_.rates());
    return limits_.slowed(own);
  }

  Speeds combine(const Combination& combination, int out) override {
    launch_.combine(combination, out, limits_.rates());
    return {};
  }

  Speeds unreported() const override { return unreported_; }

 private:
  const Launches launch_;
  const double decay_;
  const bool padded_;
  PaddingLimits limits_;
  Speeds unreported_;
};

}  // namespace vexgame
