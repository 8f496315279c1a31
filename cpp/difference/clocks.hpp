// Measures how fast each node is, and slows the clocks of those that are too fast.
#pragma once

#include "difference/cell_lengths.hpp"
#include "difference/operator.hpp"
#include "formulas/stage.hpp"

namespace vexgame::VEXGAME_LEVEL {

class Clocks {
 public:
  Clocks(const Setup& setup, const CellLengths& lengths)
      : setup_(setup), lattice_(*setup.lattice), lengths_(lengths), padded_(lattice_.is_padded()) {}

  bool padded() const { return padded_; }

  // Returns each entry's rate of advection, as if no leg were cut short, and notes the largest. It
  // slows `flow` where one is. `dim` counts the axes that have speeds.
  const double* measure(const Terms& terms, const Chunk& chunk, Scratch& scratch, int dim,
                        const Sides& speeds, double* flow, Measures& met) const {
    double* rate = scratch.zeros(chunk);
    for (int a = 0; a < dim; ++a) add_rate(chunk, scratch, a, speeds, rate);
    slow_short_legs(terms, chunk, scratch, dim, speeds, rate, flow);
    if (dim == 0) return rate;
    if (terms.live) {
      chunk.each([=, live = read(*terms.live, chunk, scratch)](int i)
                     VEXGAME_LAMBDA { store(rate + i, at(rate + i) * at(live + i)); });
    }
    const double fastest = magnitude(rate, chunk.entries);
    met.box.finite &= !std::isnan(fastest);
    if (!padded_) return met.box.Rates::include({fastest, 0}), rate;
    double* inner = scratch.take();
    chunk.each([=, outer = read(lengths_.padding(), chunk, scratch)](int i)
                   VEXGAME_LAMBDA { store(inner + i, at(rate + i) * (1 - at(outer + i))); });
    met.include({{{magnitude(inner, chunk.entries), 0}}, {fastest, 0}});
    return rate;
  }

  void slow_padding(const Terms& terms, const Chunk& chunk, Scratch& scratch, const double* rate,
                    const Rates& limits, double* flow) const {
    const double *outer = read(lengths_.padding(), chunk, scratch),
                 *noise = read(terms.noise.rate, chunk, scratch);
    const double advection = 1 / limits.advection, diffusion = 1 / limits.diffusion;
    chunk.each([=](int i) VEXGAME_LAMBDA {
      store(flow + i, slowed_in_padding(at(flow + i), at(rate + i) * advection,
                                        at(noise + i) * diffusion, at(outer + i)));
    });
  }

 private:
  const double* read(const Table& table, const Chunk& chunk, Scratch& scratch) const {
    return scratch.read(table, chunk, chunk.first, lattice_.rows);
  }

  void add_rate(const Chunk& chunk, Scratch& scratch, int a, const Sides& speeds,
                double* rate) const {
    const double *behind = speeds.behind[a], *ahead = speeds.ahead[a];
    if (!lattice_.axes[a].is_padded()) {
      return chunk.each([=, inverse = lattice_.per_length(a)](int i) VEXGAME_LAMBDA {
        store(rate + i, at(rate + i) + (at(behind + i) + at(ahead + i)) * inverse);
      });
    }
    chunk.each([=, back = read(lengths_.inverses(a, 0), chunk, scratch),
                forth = read(lengths_.inverses(a, 1), chunk, scratch)](int i) VEXGAME_LAMBDA {
      store(rate + i,
            at(rate + i) + (at(behind + i) * at(back + i) + at(ahead + i) * at(forth + i)));
    });
  }

  void slow_short_legs(const Terms& terms, const Chunk& chunk, Scratch& scratch, int dim,
                       const Sides& speeds, const double* rate, double* flow) const {
    const auto cuts = rows_of(terms.cuts, chunk);
    const auto endings = rows_of(terms.noise.endings, chunk);
    if (cuts.empty() && endings.empty()) return;
    const int count = setup_.beliefs.count;
    double* surplus = scratch.zeros(chunk);
    for (const Noise::Ending& ending : endings)
      std::fill_n(surplus + (ending.row - chunk.first) * count, count, ending.surplus);
    for (const Cut& cut : cuts) {
      if (cut.share == 0 || dim == 0) continue;
      const double more = lengths_.inverse(cut.axis, cut.side, cut.row) * (1 / cut.share - 1);
      const double* speed = (cut.side ? speeds.ahead : speeds.behind)[cut.axis];
      const Index first = (cut.row - chunk.first) * count;
      for (Index i = first; i < first + count; ++i) surplus[i] += more * speed[i];
    }
    chunk.each([=, noise = read(terms.noise.rate, chunk, scratch)](int i) VEXGAME_LAMBDA {
      store(flow + i, slowed_at_exit(at(flow + i), at(rate + i), at(noise + i), at(surplus + i)));
    });
  }

  const Setup& setup_;
  const Lattice& lattice_;
  const CellLengths& lengths_;
  const bool padded_;
};

}  // namespace vexgame::VEXGAME_LEVEL
