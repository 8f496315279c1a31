// The flux of an H without a closed form, for a block of rows at a time.
//
// A game's upwinds by itself. A bare H takes the local Lax-Friedrichs rule:  H(mean slope) + the
// sum of alpha jump / 2,  where alpha bounds |dH/dz| across the jump between the two one-sided
// slopes.
#pragma once

#include "difference/called_hamiltonian.hpp"
#include "difference/chunk.hpp"
#include "formulas/upwinding.hpp"

namespace vexgame::VEXGAME_LEVEL {

// For each block: `begin`, `give` each chunk's slopes, `call`, and `add` each chunk's flux.
class CalledFlux {
 public:
  CalledFlux(const Setup& setup, int dim)
      : setup_(setup),
        dim_(dim),
        count_(setup.beliefs.count),
        upwinds_(setup.flux && setup.flux->upwinds()) {}

  // If `probing`, the alphas are measured anew. Otherwise those of the last probe serve.
  void begin(double t, int block, bool probing) {
    first_ = setup_.blocks[block], probing_ = probing && !upwinds_;
    const Index rows = setup_.blocks[block + 1] - first_;
    entries_ = rows * count_;
    slopes_.resize(2 * dim_ * entries_ + Lanes::size), z_.resize(slopes_.size());
    called_.emplace(setup_, *setup_.flux, t, first_, rows, z_.data());
    if (!probing_) return;
    nudges_.resize(dim_ * entries_), spans_.resize(dim_ * entries_);
    alphas_.resize(dim_ * setup_.lattice->rows * count_ + Lanes::size),
        means_.resize(alphas_.size());
  }

  // `v` is V at the chunk.
  void give(const Chunk& chunk, const Sides& z, const double* v) {
    const Sides kept = sides_in(slopes_.data(), chunk), given = sides_in(z_.data(), chunk);
    for (int a = 0; a < dim_; ++a) {
      std::copy_n(z.behind[a], chunk.entries, kept.behind[a]);
      std::copy_n(z.ahead[a], chunk.entries, kept.ahead[a]);
      if (upwinds_) {
        std::copy_n(z.behind[a], chunk.entries, given.behind[a]);
        std::copy_n(z.ahead[a], chunk.entries, given.ahead[a]);
        continue;
      }
      std::transform(z.behind[a], z.behind[a] + chunk.entries, z.ahead[a], given.behind[a],
                     [half = setup_.sign / 2](double p, double q) { return half * (p + q); });
      if (probing_) plan_probe(chunk, a, z, v);
    }
  }

  void call() {
    h_ = called_->values(probing_ ? &room_ : nullptr);
    for (int a = 0; a < dim_ && probing_; ++a) {
      const Index start = (a * setup_.lattice->rows + first_) * count_;
      double *alpha = alphas_.data() + start, *mean = means_.data() + start;
      const double* nudge = nudges_.data() + a * entries_;
      std::fill_n(alpha, entries_, 0), std::fill_n(mean, entries_, 0);
      called_->probe(a, nudge, h_, [=](Index i, double rise) {
        alpha[i] = greater(std::abs(rise), alpha[i]), mean[i] += rise;
      });
      for (Index i = 0; i < entries_; ++i) {
        const double inverse = 1 / nudge[i];
        alpha[i] *= inverse, mean[i] *= inverse / 2;
      }
      called_->cover_kinks(a, spans_.data() + a * entries_, alpha);
    }
  }

  Sides slopes(const Chunk& chunk) { return sides_in(slopes_.data(), chunk); }

  // Returns the speeds.
  Sides add(const Chunk& chunk, Scratch& scratch, double* sum) {
    const double sign = upwinds_ ? 1 : setup_.sign, *h = h_ + (chunk.first - first_) * count_;
    for (int i = 0; i < chunk.entries; ++i) sum[i] += sign * h[i];
    const Sides speeds = scratch.sides(dim_), z = slopes(chunk), found = sides_in(z_.data(), chunk);
    for (int a = 0; a < dim_; ++a) {
      if (upwinds_) {
        std::copy_n(found.behind[a], chunk.entries, speeds.behind[a]);
        std::copy_n(found.ahead[a], chunk.entries, speeds.ahead[a]);
        continue;
      }
      const Index start = (a * setup_.lattice->rows + chunk.first) * count_;
      chunk.each([=, alphas = alphas_.data() + start, means = means_.data() + start,
                  behind = z.behind[a], ahead = z.ahead[a], back = speeds.behind[a],
                  forth = speeds.ahead[a]](int i) VEXGAME_LAMBDA {
        const Lanes alpha = at(alphas + i);
        store(sum + i, at(sum + i) + dissipation(alpha, {at(behind + i), at(ahead + i)}));
        const Slopes<Lanes> sided = sided_speeds(at(means + i), alpha);
        store(back + i, sided.behind), store(forth + i, sided.ahead);
      });
    }
    return speeds;
  }

 private:
  // Of an array (2, dim, the block's rows, count).
  Sides sides_in(double* array, const Chunk& chunk) const {
    Sides sides;
    for (int a = 0; a < dim_; ++a) {
      sides.behind[a] = array + a * entries_ + (chunk.first - first_) * count_;
      sides.ahead[a] = sides.behind[a] + dim_ * entries_;
    }
    return sides;
  }

  void plan_probe(const Chunk& chunk, int a, const Sides& z, const double* v) {
    const Axis& axis = setup_.lattice->axes[a];
    const double per_width = 1 / (axis.upper - axis.lower);
    const Index start = a * entries_ + (chunk.first - first_) * count_;
    const Sampling<double> rule = called_->sampling();
    for (int i = 0; i < chunk.entries; ++i) {
      const auto probe = rule.probe(z.behind[a][i], z.ahead[a][i], std::abs(v[i]) * per_width);
      nudges_[start + i] = probe.nudge, spans_[start + i] = probe.span;
    }
  }

  const Setup& setup_;
  const int dim_, count_;
  const bool upwinds_;
  Index first_ = 0, entries_ = 0;
  bool probing_ = false;
  std::optional<CalledHamiltonian> called_;
  const double* h_ = nullptr;
  // What the flux is given: both slopes, which it turns into speeds; or for a bare H, their means.
  std::vector<double> z_;
  std::vector<double> slopes_, nudges_, spans_, room_;
  std::vector<double> alphas_, means_;  // of |dH/dz| and of dH/dz, at every row
};

}  // namespace vexgame::VEXGAME_LEVEL
