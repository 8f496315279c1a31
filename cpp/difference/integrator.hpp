// The temporal half of the finite-difference scheme: it chooses its steps, and takes their stages.
#pragma once

#include "difference/operator.hpp"

namespace vexgame {

class Integrator {
 public:
  enum class Outcome { done, not_finite, too_stiff };

  struct Result {
    Outcome outcome;
    double reached;  // the time that the state is at
    Index stages;    // how many it took
  };

  // The time between two dates, or else the whole game's.
  struct Stretch {
    double since;    // when the state last took in a payoff
    double length;   // over which the errors of its steps add up
    double longest;  // of its steps
  };

  // `slopes` says whether H depends on z. Each step is `refinement` times shorter than it need be.
  Integrator(Operator& space, const std::vector<Axis>& axes, bool slopes, double refinement);

  // The field that V is in.
  int state() const { return state_; }
  // Call this once that field has been written, or the operator has been used by another.
  void restart() { probed_ = false; }

  // Steps back from the time `from` toward the time `to`, where the last stage is that of a kept
  // slice. It pauses after the substep that completes `burst` stages. What follows depends on the
  // state and its time alone.
  Result integrate(double from, double to, Stretch stretch, Index burst);

  const Speeds& speeds() const { return speeds_; }

 private:
  enum class Method { three_stages, four_stages, gegenbauer };
  struct Plan {
    double tau;
    Method method;
    int stages;
    bool last;

    double euler_step() const { return method == Method::four_stages ? tau / 2 : tau; }
  };

  Plan plan(const Speeds& speeds, double t, double to, Stretch stretch, double most) const;
  bool is_stable(const Plan& plan, const Speeds& met) const;
  Speeds stage(const Combination& combination, int out);
  // These leave their result in `out`, and return the speeds that they met.
  Speeds take(const Plan& plan, double t, double end, int& out);
  Speeds three_stages(const Plan& plan, double t, double end, int& out);
  Speeds four_stages(const Plan& plan, double t, double end, int& out);
  Speeds gegenbauer(const Plan& plan, double t, double end, int& out);

  Operator& operator_;
  const double refinement_;
  const double explicit_limit_;  // the most of tau times a speed in an Euler step
  int state_ = 0;
  bool probed_ = false;  // whether the kept F and `speeds_` are those of the state
  Speeds speeds_;
};

}  // namespace vexgame
