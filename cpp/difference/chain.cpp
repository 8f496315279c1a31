#include "difference/chain.hpp"

#include "formulas/edges.hpp"

namespace vexgame {

StateJumps state_jumps(const Lattice& lattice, const LinearTerms& linear, const Terms& terms,
                       const double* speeds, int beliefs) {
  const GridLegs& legs = linear.legs();
  const Index size = lattice.rows * beliefs;
  StateJumps found{{}, std::vector<double>(size)};
  const auto add = [&](Index node, Index target, int m, double rate) {
    if (rate != 0 && target != node) found.add(rate, node * beliefs + m, target * beliefs + m);
  };
  for (int a = 0; a < lattice.dim; ++a) {
    const auto noisy = std::ranges::find(terms.noise.neighbours, a, &Noise::Neighbours::axis);
    for (int side = 0; side < 2; ++side) {
      const double *toward = speeds + (side * lattice.dim + a) * size,
                   *away = speeds + ((1 - side) * lattice.dim + a) * size;
      std::vector<double> shares(lattice.rows);
      for (const Cut& cut : terms.cuts) {
        if (cut.axis == a && cut.side == side) shares[cut.row] = cut.share;
      }
      for (Index node = 0, way = 2 * side - 1; node < lattice.rows; ++node) {
        const double length = legs.cell_length(a, legs.along(node, a), side);
        const double noise = noisy == terms.noise.neighbours.end()
                                 ? 0
                                 : *(side ? noisy->ahead : noisy->behind).at(node);
        const Index target = legs.neighbour(node, a, way);
        const bool continues = target == node && lattice.axes[a].boundary == Boundary::extrapolate;
        for (int m = 0; m < beliefs; ++m) {
          const Index i = node * beliefs + m;
          if (shares[node] > 0) found.ending[i] += toward[i] / length / shares[node];
          const double rate = noise + (shares[node] > 0 ? 0 : toward[i] / length);
          add(node, target, m, rate);
          if (!continues) continue;
          // The ghost is linear in the rises toward the next two nodes inward.
          const bool bends = ghosts_bend(away[i] - toward[i], lattice.count(a));
          add(node, legs.neighbour(node, a, -way), m, rate * ghost<double>(1, 0, 1, 0, bends));
          add(node, legs.neighbour(node, a, -2 * way), m, rate * ghost<double>(1, 0, 0, 1, bends));
        }
      }
    }
  }
  for (Index node = 0; node + 1 < Index(terms.noise.starts.size()); ++node) {
    for (Index j = terms.noise.starts[node]; j < terms.noise.starts[node + 1]; ++j) {
      for (int m = 0; m < beliefs; ++m) add(node, linear.target(j), m, terms.noise.jumps[j].rate);
    }
  }
  for (const Noise::Ending& ending : terms.noise.endings) {
    for (int m = 0; m < beliefs; ++m) found.ending[ending.row * beliefs + m] += ending.rate;
  }
  return found;
}

}  // namespace vexgame
