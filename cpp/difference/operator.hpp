// The spatial half of the finite-difference scheme, as the integrator sees it.
#pragma once

#include <cmath>
#include <functional>
#include <memory>

#include "difference/lattice.hpp"
#include "difference/limits.hpp"
#include "difference/native_flux.hpp"
#include "difference/terms.hpp"
#include "rates/node_rates.hpp"
#include "step/stages.hpp"

namespace vexgame {

// What limits a step.
struct Rates {
  double advection = 0;  // the largest sum over the axes of speed / dx
  double diffusion = 0;  // half of the most that the noise and the discount damp a mode

  void include(const Rates& other) {
    advection = std::max(advection, other.advection);
    diffusion = std::max(diffusion, other.diffusion);
  }
};

struct Speeds : Rates {
  bool finite = true;

  void include(const Speeds& other) { Rates::include(other), finite &= other.finite; }
};

// The same, with the padding apart.
struct Measures {
  Speeds box;
  Rates padding;

  void include(const Measures& other) { box.include(other.box), padding.include(other.padding); }
};

// How fast the padding may be. Where it is faster, its clocks are slowed.
class PaddingLimits {
 public:
  PaddingLimits(const std::vector<Axis>& axes, double span) {
    for (const Axis& axis : axes) least_ = std::max(least_, double(axis.cells) / span);
  }

  // From now on it may be twice as fast as the box is, or as one crossing in the span.
  void follow(const Rates& box) {
    rates_ = {2 * std::max(box.advection, least_), 2 * std::max(box.diffusion, least_)};
  }

  const Rates& rates() const { return rates_; }

  bool are_exceeded(const Rates& met) const {
    return met.advection > rates_.advection || met.diffusion > rates_.diffusion;
  }

  // What is left of some measures once the padding is slowed.
  Speeds slowed(Measures met) const {
    met.box.Rates::include({std::min(met.padding.advection, rates_.advection),
                            std::min(met.padding.diffusion, rates_.diffusion)});
    return met.box;
  }

 private:
  double least_ = 0;
  Rates rates_;
};

// The band's share along an axis; see formulas/weno.hpp.
inline double band_share(const Axis& axis) {
  return std::min(1.0, 2 / std::sqrt(double(axis.cells)));
}

// Its cap, given the range of V.
inline double band_cap(double share, double range) { return share * share * share * range; }

// What the scheme asks of its caller. A result must stay valid until the next call of that
// function.
struct Callbacks {
  std::function<const Terms*(double t)> terms;
  // For the stages after Y. They keep the slice if `last`, and never switch.
  std::function<const Stages*(double t, bool last)> stages;
  // If other processes share the grid: the largest of their speeds. With `exchange`, it also fills
  // Setup::halo from their Setup::shared.
  std::function<Measures(Measures own, bool exchange)> synchronise;
};

struct Setup {
  const Lattice* lattice;
  Beliefs beliefs;
  double rate;      // of discounting
  bool slopes;      // whether H depends on z
  double scale;     // the size of the payoffs
  double range;     // of V, or a bound on that
  double infinite;  // a jump of this size is to a penalty; it is itself infinite if there is none
  std::optional<Limits> limits;  // of the ghosts of an edge that extrapolates
  double span;                   // the time over which the errors of the steps add up
  std::vector<Index> blocks;     // where each block of rows starts, and where the last one ends
  // Of the own rows and of the edge nodes, unless H has a closed form.
  NativeFlux *flux, *edge_flux;
  NodeRates*
      rates;    // of jumps, of a discount that varies, and of all that the controls set; if any
  double sign;  // it turns z into the user's, and the user's H into ours
  double *shared, *halo;  // (rows, count) and (halo nodes, count)
  std::vector<Index> halo_nodes;
  int threads;
  Callbacks call;
};

// P(the weighted sum of three fields, of F at the first of them, and of the F that was kept). P is
// the stages after Y.
struct Combination {
  int fields[3];
  double weights[3];
  double of_flow, of_kept;
  double flow_time, time;  // of F, and of P
  bool last;
};

// It holds three fields, which are numbered. This is all that an integrator needs of it.
class Operator {
 public:
  virtual ~Operator() = default;

  // Measures the speeds anew, and keeps F(field).
  virtual Speeds probe(int field, double t) = 0;

  // `out` must not be the first of the fields.
  virtual Speeds combine(const Combination& combination, int out) = 0;

  // If `combine` returns before its work is done: what the stages before the last probe have met.
  virtual Speeds unreported() const { return {}; }
};

// One whose fields are in this process's memory.
class HostOperator : public Operator {
 public:
  virtual void load(int field, const Slice& rows) = 0;
  virtual void unload(int field, double* rows, Index stride) const = 0;

  // Writes F(field), (rows, count), with every clock at full speed; and the speeds toward the
  // neighbours that it has, (2, dim, rows, count). With `plain`, the slopes are plain differences.
  virtual void linearise(int field, double t, bool plain, double* flow, double* speeds) = 0;
};

}  // namespace vexgame
