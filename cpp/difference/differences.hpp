// The slopes and the diffusion of a field, at one chunk of rows.
#pragma once

#include "difference/closed_form.hpp"
#include "difference/cuts.hpp"
#include "difference/field.hpp"
#include "difference/operator.hpp"
#include "difference/weno.hpp"

namespace vexgame::VEXGAME_LEVEL {

class Differences {
 public:
  Differences(const Setup& setup, const Terms& terms, const Field& field, const Chunk& chunk,
              Scratch& scratch)
      : setup_(setup),
        lattice_(*setup.lattice),
        terms_(terms),
        field_(field),
        chunk_(chunk),
        scratch_(scratch),
        count_(setup.beliefs.count),
        cuts_(from(chunk.first), from(chunk.first + chunk.rows)) {}

  void write_slopes(int axis, double* z, double* jump) const {
    const Index stride = lattice_.stride(axis) * count_;
    const double per_length = lattice_.per_length(axis), *v = field_.values();
    const auto put = [=](int i, auto slopes) VEXGAME_LAMBDA {
      store(z + i, slopes.mean * per_length);
      store(jump + i, slopes.jump * per_length);
    };
    chunk_.each_placed([=](int i, Index position) VEXGAME_LAMBDA {
      put(i, weno([=](int k) VEXGAME_LAMBDA { return at(v + position + k * stride); }));
    });
    each_cut(axis, [&](int i, const CutStencil& stencil, const double* here, int m) {
      double y[7];
      stencil.write(here, stride, m, y + 3);
      const auto slopes = weno([&](int k) VEXGAME_LAMBDA { return y[3 + k]; });
      z[i] = slopes.mean * per_length, jump[i] = slopes.jump * per_length;
    });
    if (field_.classifies()) straighten(axis, z, jump);
  }

  // The diffusion, less the discount.
  double* linear_part() const {
    double *sum = scratch_.take(), *bend = scratch_.take();
    const double *v = field_.values(), rate = -setup_.rate;
    chunk_.each_placed([=](int i, Index position)
                           VEXGAME_LAMBDA { store(sum + i, rate * at(v + position)); });
    int diagonals = 0;
    for (const Direction& way : terms_.diffusion) {
      const Index stride =
          (lattice_.stride(way.first) + way.turn * lattice_.stride(way.second)) * count_;
      chunk_.each_placed([=](int i, Index position) VEXGAME_LAMBDA {
        const Lanes here = at(v + position);
        store(bend + i, (at(v + position - stride) - here) + (at(v + position + stride) - here));
      });
      each_cut(way.turn ? lattice_.dim + diagonals++ : way.first,
               [&](int i, const CutStencil& stencil, const double* here, int m) {
                 bend[i] = stencil.bend(here, stride, m);
               });
      const std::size_t used = scratch_.used;
      chunk_.each(
          [=, weight = scratch_.read(way.weight, chunk_, chunk_.first, lattice_.rows)](int i)
              VEXGAME_LAMBDA { store(sum + i, at(sum + i) + at(weight + i) * at(bend + i)); });
      scratch_.used = used;
    }
    return sum;
  }

 private:
  std::vector<Cut>::const_iterator from(Index row) const {
    return std::partition_point(terms_.cuts.begin(), terms_.cuts.end(),
                                [=](const Cut& cut) { return cut.row < row; });
  }

  template <class F>
  void each_cut(int direction, F f) const {
    for (const Cut& cut : cuts_) {
      if (cut.direction != direction) continue;
      const CutStencil stencil(cut, setup_.beliefs);
      const double* here = field_.row(lattice_.position(lattice_.first + cut.row));
      for (int m = 0; m < count_; ++m)
        f(int(cut.row - chunk_.first) * count_ + m, stencil, here, m);
    }
  }

  // Each belief has its own weights, which would bend an affine row, and the envelope would take
  // that for revealing. So there the slopes are mixed from those of the pure beliefs.
  void straighten(int axis, double* z, double* jump) const {
    const Beliefs& beliefs = setup_.beliefs;
    for (const Chunk::Segment segment : chunk_.segments) {
      Index position = segment.position / count_;
      for (int i = segment.offset; i < segment.offset + segment.length; i += count_, ++position) {
        if (!field_.affine_around(position, lattice_.stride(axis))) continue;
        double pure[2][max_types];
        for (int k = 0; k < beliefs.types; ++k) {
          pure[0][k] = z[i + beliefs.vertex(k)], pure[1][k] = jump[i + beliefs.vertex(k)];
        }
        for_blocks<1>(0, count_, [&](auto block) VEXGAME_LAMBDA {
          auto mean = block.filled(0), gap = block.filled(0);
          for (int k = 0; k < beliefs.types; ++k) {
            block.add(mean, beliefs.by_type + Index{k} * count_, pure[0][k]);
            block.add(gap, beliefs.by_type + Index{k} * count_, pure[1][k]);
          }
          block.write(z + i, mean);
          block.write(jump + i, gap);
        });
      }
    }
  }

  const Setup& setup_;
  const Lattice& lattice_;
  const Terms& terms_;
  const Field& field_;
  const Chunk& chunk_;
  Scratch& scratch_;
  const int count_;
  const std::span<const Cut> cuts_;
};

}  // namespace vexgame::VEXGAME_LEVEL
