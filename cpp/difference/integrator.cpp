#include "difference/integrator.hpp"

#include <cmath>

namespace vexgame {

namespace {

// The most of tau times the advection in a Gegenbauer step.
constexpr double advection_limit = 0.5;
// A step is taken again if the speeds grow by more than this factor within it.
constexpr double most_growth = 1.25;
// Past this many explicit steps' worth of diffusion, the Gegenbauer method is the quicker.
constexpr double many_stages_from = 4;
// While a kink in the payoff opens, the speeds change within a step. So one of four stages waits
// until so many of its lengths have passed.
constexpr double long_steps_after = 8;
// A Gegenbauer step's rounding grows with the square of its stages.
constexpr int most_stages = 200;
constexpr double most_steps = 1e8;
constexpr int most_failures = 8;

// The largest tau times speed that so many stages keep stable.
double capacity(int stages) { return (stages + 4) * (stages - 1) / 6.0; }

// The monotone schemes on either side of the band move up to 1 + share times as fast.
double explicit_limit(const std::vector<Axis>& axes, bool slopes) {
  double limit = 0.8;
  for (const Axis& axis : axes) {
    if (slopes) limit = std::min(limit, 1 / (1 + band_share(axis)));
  }
  return limit;
}

}  // namespace

Integrator::Integrator(Operator& space, const std::vector<Axis>& axes, bool slopes,
                       double refinement)
    : operator_(space), refinement_(refinement), explicit_limit_(explicit_limit(axes, slopes)) {}

Integrator::Plan Integrator::plan(const Speeds& speeds, double t, double to, Stretch stretch,
                                  double most) const {
  const double total = speeds.advection + 1.02 * speeds.diffusion, left = t - to;
  const auto evenly = [&](double tau, Method method, int stages) {
    const double count = std::max(1.0, std::ceil(refinement_ * left / tau - 1e-9));
    return Plan{left / count, method, stages, count == 1};
  };
  // The error in time keeps pace with that in space, and a kink in the payoff starts with short
  // steps.
  const double accurate = std::min(std::sqrt(stretch.length / speeds.diffusion),
                                   stretch.since - t + explicit_limit_ / total);
  most = std::min({most, stretch.longest, accurate, capacity(most_stages) / total});
  Plan result = evenly(std::min(most, advection_limit / speeds.advection), Method::gegenbauer, 2);
  if (result.tau * total <= many_stages_from) {
    const Plan three = evenly(std::min(most, explicit_limit_ / total), Method::three_stages, 3);
    const Plan four = evenly(std::min(most, 2 * explicit_limit_ / total), Method::four_stages, 4);
    const bool is_under_way = stretch.since - t >= long_steps_after * four.tau;
    return is_under_way && four.tau / four.stages > three.tau / three.stages ? four : three;
  }
  while (capacity(result.stages) < result.tau * total) ++result.stages;
  return result;
}

bool Integrator::is_stable(const Plan& plan, const Speeds& met) const {
  if (!met.finite) return false;
  if (plan.method != Method::gegenbauer)
    return plan.euler_step() * (met.advection + met.diffusion) <= most_growth * explicit_limit_;
  return plan.tau * met.advection <= most_growth * advection_limit &&
         plan.tau * met.diffusion <= capacity(plan.stages);
}

Speeds Integrator::stage(const Combination& combination, int out) {
  checkpoint();
  return operator_.combine(combination, out);
}

Speeds Integrator::take(const Plan& plan, double t, double end, int& out) {
  if (plan.method == Method::gegenbauer) return gegenbauer(plan, t, end, out);
  return plan.method == Method::four_stages ? four_stages(plan, t, end, out)
                                            : three_stages(plan, t, end, out);
}

// Shu and Osher's method of the third order. Each stage is a mean of Euler steps.
Speeds Integrator::three_stages(const Plan& plan, double t, double end, int& out) {
  const int v = state_, a = (v + 1) % 3, b = (v + 2) % 3;
  const double tau = plan.tau, middle = t - tau / 2;
  Speeds met = stage({{v, v, v}, {1, 0, 0}, 0, tau, t, end, false}, a);
  if (met.finite)
    met.include(stage({{a, v, v}, {0.25, 0.75, 0}, tau / 4, 0, end, middle, false}, b));
  if (met.finite)
    met.include(
        stage({{b, v, v}, {2.0 / 3, 1 - 2.0 / 3, 0}, 2 * tau / 3, 0, middle, end, plan.last}, a));
  out = a;
  return met;
}

// Kraaijevanger's. Its Euler steps are half as long as itself, so it goes twice as far.
Speeds Integrator::four_stages(const Plan& plan, double t, double end, int& out) {
  const int v = state_, a = (v + 1) % 3, b = (v + 2) % 3;
  const double half = plan.euler_step(), middle = t - half;
  Speeds met = stage({{v, v, v}, {1, 0, 0}, 0, half, t, middle, false}, a);
  if (met.finite) met.include(stage({{a, a, a}, {1, 0, 0}, half, 0, middle, end, false}, b));
  if (met.finite)
    met.include(stage({{b, v, v}, {1.0 / 3, 1 - 1.0 / 3, 0}, half / 3, 0, end, middle, false}, a));
  if (met.finite) met.include(stage({{a, a, a}, {1, 0, 0}, half, 0, middle, end, plan.last}, b));
  out = b;
  return met;
}

// Skaras, Saxton, Meyer and Aslam's super-time-step of the second order.
Speeds Integrator::gegenbauer(const Plan& plan, double t, double end, int& out) {
  const auto b = [](double j) {
    return j < 2 ? 1 / (1 + 2 * j) : 4 * (j - 1) * (j + 4) / (3 * j * (j + 1) * (j + 2) * (j + 3));
  };
  const double unit = plan.tau / capacity(plan.stages);
  const auto time = [&](int j) {
    return j == plan.stages ? end : t - (j == 1 ? 1 : capacity(j)) * unit;
  };
  const int v = state_;
  int before = v, last = (v + 1) % 3;
  Speeds met = stage({{v, v, v}, {1, 0, 0}, 0, unit, t, time(1), false}, last);
  for (int j = 2; j <= plan.stages && met.finite; ++j) {
    const double mu = (2 * j + 1) * b(j) / (j * b(j - 1)), nu = -(j + 1) * b(j) / (j * b(j - 2));
    const double c = 1 - j * (j + 1) * b(j - 1) / 2;
    const int next = 3 - v - last;
    met.include(stage({{last, before, v},
                       {mu, nu, 1 - mu - nu},
                       mu * unit,
                       -mu * unit * c,
                       time(j - 1),
                       time(j),
                       plan.last && j == plan.stages},
                      next));
    before = last, last = next;
  }
  out = last;
  return met;
}

Integrator::Result Integrator::integrate(double from, double to, Stretch stretch, Index burst) {
  Speeds feared;  // what a step that had to be redone has met
  double most = INFINITY;
  int failures = 0;
  Index stages = 0;
  double t = from;
  while (t > to) {
    checkpoint();
    if (!probed_) speeds_ = operator_.probe(state_, t);
    probed_ = false;
    if (!speeds_.finite) return {Outcome::not_finite, t, stages};
    feared.include(speeds_);
    const Plan step = plan(feared, t, to, stretch, most);
    if (!(step.tau * most_steps > stretch.length) && !step.last)
      return {Outcome::too_stiff, t, stages};
    const double end = step.last ? to : t - step.tau;
    int result;
    Speeds met = take(step, t, end, result);
    stages += step.stages;
    Speeds after;
    if (met.finite) met.include(after = operator_.probe(result, end));
    met.include(operator_.unreported());
    if (is_stable(step, met)) {
      state_ = result, speeds_ = after, probed_ = true;
      t = end, feared = {}, most = INFINITY, failures = 0;
      if (stages >= burst) break;
    } else if (met.finite) {
      // A step that was too long overstates the speeds.
      feared = {{std::min(met.advection, 4 * explicit_limit_ / step.euler_step()), met.diffusion}};
      most = 0.9 * step.tau;
    } else {
      if (++failures > most_failures) return {Outcome::not_finite, t, stages};
      most = step.tau / 4;
    }
  }
  return {Outcome::done, t, stages};
}

}  // namespace vexgame
