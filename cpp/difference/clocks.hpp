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
    if (setup_.rates) std::copy_n(own(setup_.rates->advection, chunk), chunk.entries, rate);
    for (int a = 0; a < dim; ++a) add_rate(chunk, scratch, a, speeds, rate);
    slow_short_legs(terms, chunk, scratch, dim, speeds, rate, flow);
    if (dim == 0 && !setup_.rates) return rate;
    const auto [inner, fastest] = largest(terms, chunk, scratch, rate);
    met.box.finite &= !std::isnan(fastest);
    met.include({{{inner, 0}}, {fastest, 0}});
    if (setup_.rates) {
      const auto [in_box, in_padding] =
          largest(terms, chunk, scratch, all_noise(terms, chunk, scratch));
      const double decay = std::abs(setup_.rate) / 2;
      met.include({{{0, in_box + decay}}, {0, in_padding + decay}});
    }
    return rate;
  }

  void slow_padding(const Terms& terms, const Chunk& chunk, Scratch& scratch, const double* rate,
                    const Rates& limits, double* flow) const {
    const double *outer = read(lengths_.padding(), chunk, scratch),
                 *noise = noise_rate(terms, chunk, scratch);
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

  const double* own(const std::vector<double>& by_entry, const Chunk& chunk) const {
    return by_entry.data() + chunk.first * setup_.beliefs.count;
  }

  // Each entry's rate of diffusion.
  const double* noise_rate(const Terms& terms, const Chunk& chunk, Scratch& scratch) const {
    return setup_.rates ? all_noise(terms, chunk, scratch) : read(terms.noise.rate, chunk, scratch);
  }

  // The same with the rates, and with half of their discount.
  double* all_noise(const Terms& terms, const Chunk& chunk, Scratch& scratch) const {
    double* sum = scratch.take();
    chunk.each([=, common = read(terms.noise.rate, chunk, scratch),
                steered = own(setup_.rates->diffusion, chunk),
                decay = own(setup_.rates->decay, chunk)](int i) VEXGAME_LAMBDA {
      store(sum + i, at(common + i) + at(steered + i) + absolute(at(decay + i)) * 0.5);
    });
    return sum;
  }

  // Sets a rate to 0 in the exit. Returns its largest in the box, and its largest of all if there
  // is a padding.
  std::pair<double, double> largest(const Terms& terms, const Chunk& chunk, Scratch& scratch,
                                    double* rate) const {
    if (terms.live) {
      chunk.each([=, live = read(*terms.live, chunk, scratch)](int i)
                     VEXGAME_LAMBDA { store(rate + i, at(rate + i) * at(live + i)); });
    }
    const double fastest = magnitude(rate, chunk.entries);
    if (!padded_) return {fastest, 0 * fastest};
    double* inner = scratch.take();
    chunk.each([=, outer = read(lengths_.padding(), chunk, scratch)](int i)
                   VEXGAME_LAMBDA { store(inner + i, at(rate + i) * (1 - at(outer + i))); });
    return {magnitude(inner, chunk.entries), fastest};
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
    for (int i = 0; setup_.rates && i < chunk.entries; ++i)
      surplus[i] += std::max(own(setup_.rates->surplus, chunk)[i], 0.0);
    for (const Cut& cut : cuts) {
      if (cut.share == 0 || dim == 0) continue;
      const double more = lengths_.inverse(cut.axis, cut.side, cut.row) * (1 / cut.share - 1);
      const double* speed = (cut.side ? speeds.ahead : speeds.behind)[cut.axis];
      const Index first = (cut.row - chunk.first) * count;
      for (Index i = first; i < first + count; ++i) surplus[i] += more * speed[i];
    }
    chunk.each([=, noise = noise_rate(terms, chunk, scratch)](int i) VEXGAME_LAMBDA {
      store(flow + i, slowed_at_exit(at(flow + i), at(rate + i), at(noise + i), at(surplus + i)));
    });
  }

  const Setup& setup_;
  const Lattice& lattice_;
  const CellLengths& lengths_;
  const bool padded_;
};

}  // namespace vexgame::VEXGAME_LEVEL
