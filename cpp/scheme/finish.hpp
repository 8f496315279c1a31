// The stages that every scheme shares once it has Y: stop, take the envelope, let the types switch.
#pragma once

#include "envelope/envelope.hpp"
#include "scheme/weigh.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class Finisher {
 public:
  explicit Finisher(const Ending& ending)
      : ending_(ending),
        beliefs_(ending.beliefs),
        count_(beliefs_.count),
        envelope_(*beliefs_.nodes),
        row_(ending.switching ? count_ : 0),
        before_(ending.revealing ? count_ : 0),
        payoff_(ending.floor.data || ending.ceiling.data ? count_ : 0) {}

  // Where to put Y, for a row whose result goes to `next`.
  double* y(double* next) { return ending_.switching ? row_.data() : next; }

  // Turns Y into V and writes the outputs. input_size() gives the size of what went into Y, and is
  // called only for a slice that is kept. Returns false if Y is not finite.
  template <class InputSize>
  bool finish(Index r, double* next, InputSize input_size) {
    double* v = y(next);
    const bool kept = ending_.values != nullptr;
    const double noise =
        kept ? rounding * std::max({ending_.least_size, input_size(), magnitude(v, count_)}) : 0;
    if (ending_.floor.data)
      stop<-1>(v, ending_.floor.at(r), flags(ending_.uninformed_stops, r), noise);
    if (ending_.ceiling.data)
      stop<1>(v, ending_.ceiling.at(r), flags(ending_.informed_stops, r), noise);
    if (kept) std::copy_n(v, count_, before_.begin());
    if (ending_.convexify ? !envelope_.lower_finite(v) : std::isnan(magnitude(v, count_)))
      return false;
    if (kept)
      keep(r, v, payoff_.empty() ? noise : std::max(noise, rounding * magnitude(v, count_)));
    if (ending_.switching) drift(v, next);
    return true;
  }

 private:
  bool* flags(bool* all, Index r) const { return all ? all + r * count_ : nullptr; }

  // Clips Y at the sum of p_i payoffs[i]: from above if Side is 1, from below if it is -1. An
  // infinite payoff forbids stopping wherever its type is possible. NaN passes through.
  template <int Side>
  void stop(double* y, const double* payoffs, bool* stops, double noise) {
    const auto clip = [](auto bound, auto value) VEXGAME_LAMBDA {
      return Side > 0 ? lesser(bound, value) : greater(bound, value);
    };
    sum_.clear();
    bool forbidden = false;
    for (int i = 0; i < beliefs_.types; ++i) {
      forbidden = forbidden || std::isinf(payoffs[i]);
      if (!std::isinf(payoffs[i])) sum_.add(beliefs_.by_type + Index{i} * count_, payoffs[i]);
    }
    if (!stops && !forbidden) {
      for_blocks<4>(0, count_, [&](auto block) VEXGAME_LAMBDA {
        const auto bound = sum_.on(block);
        auto value = block.read(y);
        block.each([&](int k) VEXGAME_LAMBDA { value.at[k] = clip(bound.at[k], value.at[k]); });
        block.write(y, value);
      });
      return;
    }
    double* bound = payoff_.data();
    const int count = count_;
    sum_.write(bound, count);
    for (int i = 0; i < beliefs_.types; ++i) {
      if (!std::isinf(payoffs[i])) continue;
      const double* p = beliefs_.by_type + Index{i} * count;
      for (int m = 0; m < count; ++m) bound[m] = p[m] > 0 ? Side * double{INFINITY} : bound[m];
    }
    if (stops) {
      for (int m = 0; m < count; ++m) stops[m] = Side * (y[m] - bound[m]) > noise;
    }
    for (int m = 0; m < count; ++m) y[m] = clip(bound[m], y[m]);
  }

  void keep(Index r, const double* v, double noise) const {
    double* values = ending_.values + r * count_;
    bool* revealing = flags(ending_.revealing, r);
    const double sign = ending_.sign, *before = before_.data();
    for (int m = 0, count = count_; m < count; ++m) {
      values[m] = sign * v[m] + 0.0;  // never -0
      revealing[m] = before[m] - v[m] > noise;
    }
  }

  // out(p) = V(p exp(tau Q))
  void drift(const double* v, double* out) {
    const Switching& switching = *ending_.switching;
    if (!switching.targets.empty()) return envelope_.hull().read(switching.targets.data(), out);
    for (const auto& stretch : switching.stretches) {
      for_blocks<2>(stretch.first, stretch.last, [&](auto block) VEXGAME_LAMBDA {
        auto sum = block.filled(0);
        for (int i = 0; i < beliefs_.types; ++i) {
          const auto weight = block.read(switching.weights.data() + Index{i} * count_);
          block.each([&](int k) VEXGAME_LAMBDA {
            constexpr int width = decltype(block)::width;
            sum.at[k] += weight.at[k] * load<width>(v + (block.position(k) + stretch.offsets[i]));
          });
        }
        block.write(out, sum);
      });
    }
  }

  const Ending& ending_;
  const Beliefs& beliefs_;
  const int count_;
  Envelope envelope_;
  Sum sum_;
  std::vector<double> row_, before_, payoff_;
};

}  // namespace vexgame::VEXGAME_LEVEL
