// The stages that every scheme shares once it has Y: stop, take the envelope, let the types switch.
#pragma once

#include "envelope/envelope.hpp"
#include "scheme/noise.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace.
class Finisher {
 public:
  explicit Finisher(const Ending& ending)
      : ending_(ending),
        beliefs_(ending.beliefs),
        count_(beliefs_.count),
        envelope_(*beliefs_.nodes),
        noise_(beliefs_, ending.least_noise),
        row_(ending.switching ? count_ : 0),
        before_(ending.revealing ? count_ : 0),
        payoff_(ending.floor.data || ending.ceiling.data ? count_ : 0) {}

  // Where to put Y, for a row whose result goes to `next`.
  double* y(double* next) { return ending_.switching ? row_.data() : next; }

  // Turns Y into V and writes the outputs. Returns false if Y is not finite. For a slice that is
  // kept, input_size() gives the size of what went into Y, and inputs(out) writes it by belief.
  template <class InputSize, class Inputs>
  bool finish(Index r, double* next, InputSize input_size, Inputs inputs) {
    double* v = y(next);
    const bool kept = ending_.values != nullptr;
    const double noise =
        kept ? rounding * std::max({ending_.least_size, input_size(), magnitude(v, count_)}) : 0;
    if (!payoff_.empty()) stop(r, v, noise, inputs);
    if (kept) std::copy_n(v, count_, before_.begin());
    if (ending_.convexify ? !envelope_.lower_finite(v) : std::isnan(magnitude(v, count_)))
      return false;
    if (kept)
      keep(r, v, payoff_.empty() ? noise : std::max(noise, rounding * magnitude(v, count_)),
           inputs);
    if (ending_.switching) drift(v, next);
    return true;
  }

 private:
  bool* flags(bool* all, Index r) const { return all ? all + r * count_ : nullptr; }

  // Clips Y between the sums of p_i f_i and of p_i h_i. NaN passes through.
  template <class Inputs>
  void stop(Index r, double* y, double noise, Inputs inputs) {
    const double *floor = ending_.floor.at(r), *ceiling = ending_.ceiling.at(r);
    const int types = beliefs_.types;
    const auto all_finite = [&](const double* payoffs) {
      return !payoffs ||
             std::all_of(payoffs, payoffs + types, [](double x) { return std::isfinite(x); });
    };
    if (ending_.values || !all_finite(floor) || !all_finite(ceiling)) {
      if (floor) stop_with_care(-1, y, floor, flags(ending_.uninformed_stops, r), noise, inputs);
      if (ceiling) stop_with_care(1, y, ceiling, flags(ending_.informed_stops, r), noise, inputs);
      return;
    }
    for_blocks<4>(
        0, count_, [&, by_type = beliefs_.by_type, count = count_](auto block) VEXGAME_LAMBDA {
          auto low = block.filled(floor ? 0 : -INFINITY),
               high = block.filled(ceiling ? 0 : INFINITY);
          for (int i = 0; i < types; ++i) {
            const auto p = block.read(by_type + Index{i} * count);
            if (floor) block.each([&](int k) VEXGAME_LAMBDA { low.at[k] += floor[i] * p.at[k]; });
            if (ceiling)
              block.each([&](int k) VEXGAME_LAMBDA { high.at[k] += ceiling[i] * p.at[k]; });
          }
          auto value = block.read(y);
          block.each([&](int k) VEXGAME_LAMBDA {
            value.at[k] = lesser(high.at[k], greater(low.at[k], value.at[k]));
          });
          block.write(y, value);
        });
  }

  // The same for one obstacle, above if `side` is 1 and below if it is -1, noting where it binds.
  // An infinite payoff forbids stopping wherever its type is possible.
  template <class Inputs>
  void stop_with_care(double side, double* y, const double* payoffs, bool* stops, double noise,
                      Inputs inputs) {
    const int types = beliefs_.types, count = count_;
    if (std::all_of(payoffs, payoffs + types, [](double x) { return std::isinf(x); })) return;
    double* bound = payoff_.data();
    std::fill_n(bound, count, 0);
    for (int i = 0; i < types; ++i) {
      const double *p = beliefs_.by_type + Index{i} * count, payoff = payoffs[i];
      for (int m = 0; m < count; ++m) bound[m] += (p[m] > 0 ? payoff : 0) * p[m];
    }
    if (stops)
      noise_.flag(stops, y, noise, [=](int m) { return side * (y[m] - bound[m]); }, inputs);
    for (int m = 0; m < count; ++m) y[m] = side * bound[m] < side * y[m] ? bound[m] : y[m];
  }

  template <class Inputs>
  void keep(Index r, const double* v, double noise, Inputs inputs) {
    double* values = ending_.values + r * count_;
    const double sign = ending_.sign, *before = before_.data();
    for (int m = 0, count = count_; m < count; ++m) values[m] = sign * v[m] + 0.0;  // never -0
    noise_.flag(
        flags(ending_.revealing, r), before, noise, [=](int m) { return before[m] - v[m]; },
        inputs);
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
  Noise noise_;
  std::vector<double> row_, before_, payoff_;
};

}  // namespace vexgame::VEXGAME_LEVEL
