#include "stencil/maker.hpp"

#include <cmath>

namespace vexgame {

StencilMaker::StencilMaker(const Motion& motion)
    : motion_(motion),
      probability_(motion.probability.at(0)),
      moves_(std::size_t(motion.outcomes) * motion.space->dim()),
      shifts_(moves_.size()),
      chances_(motion.outcomes),
      replaced_(moves_.size() / 2),
      found_(std::size_t(motion.outcomes) * motion.space->width(motion.interpolation)) {}

void StencilMaker::set_row(Index r) {
  probability_ = motion_.probability.at(r);
  if (sigma_ == motion_.sigma.at(r)) return;
  sigma_ = motion_.sigma.at(r);
  const int dim = motion_.space->dim(), sources = motion_.sources;
  const double root = std::sqrt(motion_.tau);
  for (int k = 0; k < motion_.outcomes; ++k) {
    for (int a = 0; a < dim; ++a) {
      double sum = 0;
      for (int j = 0; j < sources; ++j)
        sum += sigma_[a * sources + j] * motion_.xi[k * sources + j];
      moves_[k * dim + a] = sum * root;
    }
  }
  if (!motion_.density.data) return;
  density_ = motion_.density.at(r);
  for (int j = 0; j < motion_.outcomes / 2; ++j) {
    double *shares = replaced_.data() + j * dim, length = 0;  // squared, and in cells
    for (int a = 0; a < dim; ++a) {
      const double cells = moves_[(1 + j) * dim + a] * density_[a];
      length += shares[a] = cells * cells;
    }
    const double variance = 2 * probability_[1 + j] * length;
    for (int a = 0; a < dim; ++a) shares[a] = variance > 1e-100 ? shares[a] / length / variance : 0;
  }
}

// A shift that ends at the share f of a cell is read with the variance f (1 - f).
const double* StencilMaker::thinned(const double* shift) {
  const int dim = motion_.space->dim(), jumps = motion_.outcomes / 2;
  double added[max_dim];
  for (int a = 0; a < dim; ++a) {
    const double cells = shift[a] * density_[a], f = cells - std::floor(cells);
    added[a] = f * (1 - f);
  }
  chances_[0] = probability_[0];
  for (int j = 0; j < jumps; ++j) {
    double share = 0;
    for (int a = 0; a < dim; ++a) share += replaced_[j * dim + a] * added[a];
    for (const int k : {1 + j, 1 + jumps + j}) {
      chances_[k] = probability_[k] * std::max(0.0, 1 - share);
      chances_[0] += probability_[k] - chances_[k];
    }
  }
  return chances_.data();
}

double StencilMaker::reach(int axis) const {
  double most = 0;
  for (int k = 0; k < motion_.outcomes; ++k) {
    most = std::max(most, std::abs(moves_[k * motion_.space->dim() + axis]));
  }
  return most;
}

inline void StencilMaker::add_moves(const double* shifts, int count) {
  with_dim(motion_.space->dim(), [&, outcomes = motion_.outcomes](auto dim) {
    double* __restrict out = shifts_.data();
    for (int i = 0; i < count; ++i) {
      const double* shift = shifts + i * dim;
      for (int k = 0; k < outcomes; ++k) {
        for (int a = 0; a < dim; ++a) *out++ = shift[a] + moves_[k * dim + a];
      }
    }
  });
}

// Moves one stencil's weights to `end`, which is not beyond them, and leaves out the zeros.
[[gnu::always_inline]] inline Weight* StencilMaker::pack(const Weight* found, int width,
                                                         Index origin, const double* shift,
                                                         const double* factors, Weight* end) {
  const double* chance = chances(shift);
  for (int k = 0; k < motion_.outcomes; ++k) {
    if (chance[k] == 0 && density_) {
      found += width;
      continue;
    }
    const double share = motion_.discount * chance[k] * (factors ? factors[k] : 1);
    for (int j = 0; j < width; ++j) {
      const Weight term = *found++;
      *end = {term.node - origin, share * term.weight};
      end += term.weight != 0;
    }
  }
  return end;
}

inline void StencilMaker::append_found(Index origin, Interpolation kind, const double* shift,
                                       const double* factors, std::vector<Weight>& out) {
  Weight* first = found_.data();
  out.insert(out.end(), first,
             pack(first, motion_.space->width(kind), origin, shift, factors, first));
}

void StencilMaker::append_each(Index node, const double* shifts, int count,
                               std::vector<Weight>& out, unsigned* sizes) {
  const int dim = motion_.space->dim(), points = count * motion_.outcomes;
  shifts_.resize(std::max(shifts_.size(), std::size_t(points) * dim));
  found_.resize(std::max(found_.size(), std::size_t(points) * (dim + 1)));
  add_moves(shifts, count);
  motion_.space->around(node, shifts_.data(), points, Interpolation::linear, found_.data());
  Weight* end = found_.data();
  with_dim(dim, [&](auto axes) {
    for (int i = 0; i < count; ++i) {
      const Weight* before = end;
      end = pack(found_.data() + i * motion_.outcomes * (axes + 1), axes + 1, node,
                 shifts + i * dim, nullptr, end);
      sizes[i] = unsigned(end - before);
    }
  });
  out.insert(out.end(), found_.data(), end);
}

void StencilMaker::find(Index node, const double* shift, Interpolation kind) {
  add_moves(shift);
  motion_.space->around(node, shifts_.data(), motion_.outcomes, kind, found_.data());
}

void StencilMaker::find_at(const double* point, const double* shift, Interpolation kind) {
  add_moves(shift);
  motion_.space->from(point, shifts_.data(), motion_.outcomes, kind, found_.data());
}

void StencilMaker::append(Index node, const double* shift, Interpolation kind,
                          std::vector<Weight>& out, const double* factors) {
  find(node, shift, kind);
  append_found(node, kind, shift, factors, out);
}

void StencilMaker::append_at(const double* point, const double* shift, Interpolation kind,
                             std::vector<Weight>& out) {
  find_at(point, shift, kind);
  append_found(0, kind, shift, nullptr, out);
}

bool StencilMaker::factors(Index node, const double* shift, Cubic* out,
                           std::vector<Weight>& linear) {
  add_moves(shift);
  const int dim = motion_.space->dim();
  for (int k = 0; k < motion_.outcomes; ++k) {
    Weight* corners = found_.data() + k * (dim + 1);
    if (!motion_.space->factors(node, shifts_.data() + k * dim, out + k * dim, corners))
      return false;
  }
  append_found(node, Interpolation::linear, shift, nullptr, linear);
  return true;
}

void StencilMaker::merge(std::vector<Weight>& weights, std::size_t first, double least) {
  const auto begin = weights.begin() + std::ptrdiff_t(first);
  std::sort(begin, weights.end(), [](Weight a, Weight b) { return a.node < b.node; });
  auto end = begin;
  for (auto at = begin; at != weights.end();) {
    Weight sum = *at;
    while (++at != weights.end() && at->node == sum.node) sum.weight += at->weight;
    if (std::abs(sum.weight) > least) *end++ = sum;
  }
  weights.erase(end, weights.end());
}

}  // namespace vexgame
