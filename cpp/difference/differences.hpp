// The slopes and the noise's part in F, at one chunk of rows.
#pragma once

#include "difference/cell_lengths.hpp"
#include "difference/field.hpp"
#include "difference/operator.hpp"
#include "difference/penalties.hpp"

namespace vexgame::VEXGAME_LEVEL {

class Differences {
 public:
  Differences(const Setup& setup, const CellLengths& lengths, const Terms& terms,
              const Field& field, const Chunk& chunk, Scratch& scratch)
      : setup_(setup),
        lattice_(*setup.lattice),
        lengths_(lengths),
        terms_(terms),
        field_(field),
        chunk_(chunk),
        scratch_(scratch),
        count_(setup.beliefs.count) {}

  void write_slopes(int axis, Band<double> band, double* behind, double* ahead) const {
    const Index stride = lattice_.stride(axis) * count_;
    const auto stencil = [stride, band, v = field_.values()](Index position) VEXGAME_LAMBDA {
      return weno([=](int k) VEXGAME_LAMBDA { return at(v + position + k * stride); }, band);
    };
    const bool creased = lattice_.is_creased(axis);
    const auto guarded = [=, v = field_.values(),
                          infinite = setup_.infinite](Index position) VEXGAME_LAMBDA {
      return beside_penalties([=](int k) VEXGAME_LAMBDA { return at(v + position + k * stride); },
                              band, creased, infinite);
    };
    std::isinf(setup_.infinite) && !creased ? write_stencil(axis, stencil, behind, ahead)
                                            : write_stencil(axis, guarded, behind, ahead);
    const std::span<const Cut> cuts = rows_of(terms_.cuts, chunk_);
    for (std::size_t k = 0; k < cuts.size(); ++k) {
      if (cuts[k].axis != axis) continue;
      const std::size_t other = cuts[k].side ? k - 1 : k + 1;
      const bool is_narrow =
          other < cuts.size() && cuts[other].row == cuts[k].row && cuts[other].axis == axis;
      write_cut(cuts[k], is_narrow ? 0 : band.share, cuts[k].side ? ahead : behind);
    }
    if (field_.classifies()) straighten(axis, behind, ahead);
  }

  // The gain of the noise and of the jumps that no control sets, less the discount.
  double* linear_part() const {
    double* sum = scratch_.take();
    const double *v = field_.values(), rate = -setup_.rate;
    chunk_.each_placed([=](int i, Index position)
                           VEXGAME_LAMBDA { store(sum + i, rate * at(v + position)); });
    for (const Noise::Neighbours& rates : terms_.noise.neighbours) add_neighbours(rates, sum);
    if (!terms_.noise.jumps.empty()) add_jumps(sum);
    if (setup_.rates) {
      chunk_.each([=, gain = setup_.rates->gain.data() + chunk_.first * count_](int i)
                      VEXGAME_LAMBDA { store(sum + i, at(sum + i) + at(gain + i)); });
    }
    for (const Noise::Ending& ending : rows_of(terms_.noise.endings, chunk_)) {
      const double* here = row(ending.row);
      for (int m = 0; m < count_; ++m)
        sum[entry(ending.row) + m] += mean(ending.paid, m) - ending.rate * here[m];
    }
    return sum;
  }

 private:
  template <class Stencil>
  VEXGAME_INLINE void write_stencil(int axis, Stencil stencil, double* behind,
                                    double* ahead) const {
    if (lattice_.axes[axis].is_padded()) {
      const std::size_t used = scratch_.used;
      const Slopes<const double*> stretch{read(lengths_.stretches(axis, 0)),
                                          read(lengths_.stretches(axis, 1))},
          inverse{read(lengths_.inverses(axis, 0)), read(lengths_.inverses(axis, 1))};
      chunk_.each_placed([=](int i, Index position) VEXGAME_LAMBDA {
        const Slopes<Lanes> slopes =
            stencil(position).in_band({at(stretch.behind + i), at(stretch.ahead + i)},
                                      {at(inverse.behind + i), at(inverse.ahead + i)});
        store(behind + i, slopes.behind), store(ahead + i, slopes.ahead);
      });
      scratch_.used = used;
    } else {
      chunk_.each_placed([=, inverse = lattice_.per_length(axis)](int i, Index position)
                             VEXGAME_LAMBDA {
                               const Slopes<Lanes> slopes = stencil(position).in_band();
                               store(behind + i, slopes.behind * inverse);
                               store(ahead + i, slopes.ahead * inverse);
                             });
    }
  }

  const double* read(const Table& table) const {
    return scratch_.read(table, chunk_, chunk_.first, lattice_.rows);
  }
  const double* row(Index r) const { return field_.row(lattice_.position(lattice_.first + r)); }
  int entry(Index r) const { return int(r - chunk_.first) * count_; }

  double mean(const double* by_type, int m) const {
    double sum = 0;
    for (int i = 0; i < setup_.beliefs.types; ++i)
      sum += by_type[i] * setup_.beliefs.by_type[Index{i} * count_ + m];
    return sum;
  }

  // The slope to the neighbour, or to the exit if that comes first.
  void write_cut(const Cut& cut, double share, double* slopes) const {
    const int side = cut.side, way = 2 * side - 1;
    const Index stride = way * lattice_.stride(cut.axis) * count_;
    const double* here = row(cut.row);
    const bool ends = cut.share > 0;
    const double toward = lengths_.inverse(cut.axis, side, cut.row) / (ends ? cut.share : 1),
                 away = lengths_.inverse(cut.axis, 1 - side, cut.row);
    for (int m = 0; m < count_; ++m) {
      const double end = ends ? mean(cut.payoff, m) : here[m + stride];
      slopes[entry(cut.row) + m] = way * cut_slope(end, here[m], here[m - stride],
                                                   here[m - 2 * stride], toward, away, share);
    }
  }

  void add_neighbours(const Noise::Neighbours& rates, double* sum) const {
    const std::size_t used = scratch_.used;
    const Index stride = lattice_.stride(rates.axis) * count_;
    const double *v = field_.values(), *behind = read(rates.behind),
                 *ahead = rates.ahead.data == rates.behind.data ? behind : read(rates.ahead);
    // A segment's last vector runs on into the next segment, so it must not add to `sum` itself.
    double* part = scratch_.take();
    chunk_.each_placed([=](int i, Index position) VEXGAME_LAMBDA {
      const Lanes here = at(v + position);
      store(part + i, at(behind + i) * (at(v + position - stride) - here) +
                          at(ahead + i) * (at(v + position + stride) - here));
    });
    chunk_.each([=](int i) VEXGAME_LAMBDA { store(sum + i, at(sum + i) + at(part + i)); });
    scratch_.used = used;
  }

  void add_jumps(double* sum) const {
    const Noise::Jump* jumps = terms_.noise.jumps.data();
    const Index* start = terms_.noise.starts.data() + chunk_.first;
    for (const Chunk::Segment segment : chunk_.segments) {
      for (int i = 0; i < segment.length; i += count_, ++start) {
        const double* here = field_.values() + segment.position + i;
        double* out = sum + segment.offset + i;
        for (const Noise::Jump jump : std::span(jumps + start[0], jumps + start[1])) {
          const double* there = field_.row(jump.position);
          for (int m = 0; m < count_; ++m) out[m] += jump.rate * (there[m] - here[m]);
        }
      }
    }
  }

  // See formulas/affine.hpp.
  void straighten(int axis, double* behind, double* ahead) const {
    const Beliefs& beliefs = setup_.beliefs;
    for (const Chunk::Segment segment : chunk_.segments) {
      Index position = segment.position / count_;
      for (int i = segment.offset; i < segment.offset + segment.length; i += count_, ++position) {
        if (!field_.affine_around(position, lattice_.stride(axis))) continue;
        double pure[2][max_types];
        for (int k = 0; k < beliefs.types; ++k) {
          pure[0][k] = behind[i + beliefs.vertex(k)], pure[1][k] = ahead[i + beliefs.vertex(k)];
        }
        for_blocks<1>(0, count_, [&](auto block) VEXGAME_LAMBDA {
          auto back = block.filled(0), forth = block.filled(0);
          for (int k = 0; k < beliefs.types; ++k) {
            block.add(back, beliefs.by_type + Index{k} * count_, pure[0][k]);
            block.add(forth, beliefs.by_type + Index{k} * count_, pure[1][k]);
          }
          block.write(behind + i, back);
          block.write(ahead + i, forth);
        });
      }
    }
  }

  const Setup& setup_;
  const Lattice& lattice_;
  const CellLengths& lengths_;
  const Terms& terms_;
  const Field& field_;
  const Chunk& chunk_;
  Scratch& scratch_;
  const int count_;
};

}  // namespace vexgame::VEXGAME_LEVEL
