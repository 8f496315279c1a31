// One Runge-Kutta substep of a block's moves, and where some of them are within it.
#pragma once

#include "flow/flow.hpp"
#include "flow/quadrature.hpp"

namespace vexgame {

// The shift after a share of a substep, per unit of its length: to the third order, and to the
// fourth at its end. Equal speeds give exactly share * a.
inline double dense_output(double share, double a, double b, double c, double d) {
  const double square = share * share, cube = 2 * square * share / 3;
  return share * a + (square - cube) * ((b - a) + (c - a)) + (cube - square / 2) * (d - a);
}

// The same for a running cost, with the weights that `simpson` gives.
inline double accrued(const ThreeWeights& w, double a, double b, double c, double d) {
  return w[0] * a + w[1] / 2 * (b + c) + w[2] * d;
}

// A move is named by its row in the block, its u and its v, and then 0.
struct Substep {
  const FlowJob& job;
  FlowBlock* block = nullptr;  // whose shifts and costs are those before this substep
  int number = 0;
  std::vector<Array> starts{};
  Components speeds[4]{}, rates[4]{};  // at the four stages

  int dim() const { return int(starts.size()); }
  double time(double share) const { return job.t + number * job.length + share * job.length; }
  double discount(double share) const { return std::exp(-job.decay * (number + share)); }
  Index moves() const { return block->rows * job.u_count * job.v_count; }
  Index serial(const Extents& move) const {
    return (move[0] * job.u_count + move[1]) * job.v_count + move[2];
  }

  // The cells that it takes to go at some speeds for this long. speed(axis) is their largest.
  template <class Speed>
  double cells_passed(const std::vector<Array>& cells, Index r, Speed speed) const {
    double squares = 0;
    for (int a = 0; a < dim(); ++a) {
      const double passed = speed(a) * job.length / cells[a].at({block->first + r, 0, 0, 0});
      squares += passed < 1e100 ? passed * passed : 1e200;
    }
    return std::sqrt(squares);
  }

  double cells_passed(const std::vector<Array>& cells, const Extents& move) const {
    return cells_passed(cells, move[0], [&](int a) {
      double most = 0;
      for (const Components& stage : speeds) most = std::max(most, std::abs(stage[a].at(move)));
      return most;
    });
  }

  // Appends some of the job's arguments at a list of moves, each as (moves or 1, 1, 1, beliefs or
  // 1). `room` holds their numbers.
  void gather(const std::vector<Array>& arguments, std::span<const Extents> list, Components& room,
              std::vector<Array>& inputs) const {
    room.resize(arguments.size());
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      const Array own = arguments[k].rows(block->first, block->rows);
      const Index count = entries(own.shape) > own.shape[3] ? Index(list.size()) : 1;
      double* out = room[k].reshaped({count, 1, 1, own.shape[3]});
      for (const auto& [r, u, v, _] : list.first(count)) {
        for (Index m = 0; m < own.shape[3]; ++m) *out++ = own.at({r, u, v, m});
      }
      inputs.push_back(room[k]);
    }
  }
};

// The paths that a list of moves take within a substep.
class Paths {
 public:
  // The points are right only along `axes`, which are bits. Only a grid without walls takes less
  // than all, since there each axis moves by itself.
  Paths(const Substep& step, const Terrain& terrain, unsigned axes = ~0u)
      : step_(step), mover_(terrain), axes_(terrain.grid && !terrain.walls ? axes : ~0u) {}

  std::vector<Extents> moves;

  // To be called once `moves` is complete.
  void prepare() {
    curves_.resize(step_.dim());
    for (int a = 0; a < step_.dim(); ++a) {
      const auto list = std::span(moves).first(needed(a, Index(moves.size())));
      const auto gather = [&](const Array& from, std::vector<double>& to) {
        to.resize(list.size());
        std::ranges::transform(list, to.begin(), [&](const Extents& at) { return from.at(at); });
      };
      gather(step_.starts[a], curves_[a].start), gather(step_.block->shifts[a], curves_[a].shift);
      for (int k = 0; k < 4; ++k) gather(step_.speeds[k][a], curves_[a].speeds[k]);
    }
  }

  // Writes `count` points, as arrays (count or 1, 1, 1, 1). look(i) gives the place in the list and
  // the share of the substep for point i.
  template <class Look>
  void place(Index count, Look look, Components& points) {
    const double length = step_.job.length;
    from_.resize(step_.dim()), ahead_.resize(step_.dim());
    for (int a = 0; a < step_.dim(); ++a) {
      const Index own = needed(a, count);
      double* __restrict start = from_[a].reshaped({own, 1, 1, 1});
      double* __restrict shift = ahead_[a].reshaped({own, 1, 1, 1});
      const auto& [x, so_far, b] = curves_[a];
      for (Index i = 0; i < own; ++i) {
        const auto [k, share] = look(i);
        start[i] = x[k];
        shift[i] = so_far[k] + length * dense_output(share, b[0][k], b[1][k], b[2][k], b[3][k]);
      }
    }
    mover_.move(views(from_), ahead_, points);
  }

 private:
  // Along one axis, by move.
  struct Curves {
    std::vector<double> start, shift, speeds[4];
  };

  // Along an axis that is not asked for, the first move stands for all.
  Index needed(int axis, Index count) const {
    return axes_ >> axis & 1 ? count : std::min<Index>(count, 1);
  }

  const Substep& step_;
  Mover mover_;
  const unsigned axes_;
  std::vector<Curves> curves_;
  Components from_, ahead_;
};

}  // namespace vexgame
