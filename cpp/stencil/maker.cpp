#include "stencil/maker.hpp"

#include <cmath>

namespace vexgame {

StencilMaker::StencilMaker(const Motion& motion)
    : motion_(motion),
      probability_(motion.probability.at(0)),
      moves_(std::size_t(motion.outcomes) * motion.space->dim()),
      shifts_(moves_.size()),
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
                                                         Index origin, const double* factors,
                                                         Weight* end) const {
  for (int k = 0; k < motion_.outcomes; ++k) {
    const double share = discounted_probability(k) * (factors ? factors[k] : 1);
    for (int j = 0; j < width; ++j) {
      const Weight term = *found++;
      *end = {term.node - origin, share * term.weight};
      end += term.weight != 0;
    }
  }
  return end;
}

inline void StencilMaker::append_found(Index origin, Interpolation kind, const double* factors,
                                       std::vector<Weight>& out) {
  Weight* first = found_.data();
  out.insert(out.end(), first, pack(first, motion_.space->width(kind), origin, factors, first));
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
      end = pack(found_.data() + i * motion_.outcomes * (axes + 1), axes + 1, node, nullptr, end);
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
  append_found(node, kind, factors, out);
}

void StencilMaker::append_at(const double* point, const double* shift, Interpolation kind,
                             std::vector<Weight>& out) {
  find_at(point, shift, kind);
  append_found(0, kind, nullptr, out);
}

bool StencilMaker::factors(Index node, const double* shift, Cubic* out) {
  add_moves(shift);
  const int dim = motion_.space->dim();
  for (int k = 0; k < motion_.outcomes; ++k) {
    if (!motion_.space->factors(node, shifts_.data() + k * dim, out + k * dim)) return false;
  }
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
