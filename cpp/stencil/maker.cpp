#include "stencil/maker.hpp"

#include <cmath>

namespace vexgame {

StencilMaker::StencilMaker(const Motion& motion)
    : motion_(motion),
      moves_(std::size_t(motion.outcomes) * motion.space->dim()),
      shifts_(moves_.size()),
      found_(std::size_t(motion.outcomes) * motion.space->width(motion.interpolation)) {}

void StencilMaker::set_row(Index r) {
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

inline void StencilMaker::add_moves(const double* shift) {
  const int dim = motion_.space->dim();
  for (int k = 0; k < motion_.outcomes; ++k) {
    for (int a = 0; a < dim; ++a) shifts_[k * dim + a] = shift[a] + moves_[k * dim + a];
  }
}

inline void StencilMaker::append_found(Index origin, Interpolation kind, const double* factors,
                                       std::vector<Weight>& out) {
  const int width = motion_.space->width(kind);
  Weight* end = found_.data();
  for (int k = 0; k < motion_.outcomes; ++k) {
    const double share = motion_.discount * motion_.probability[k] * (factors ? factors[k] : 1);
    for (int j = 0; j < width; ++j) {
      const Weight found = found_[k * width + j];
      *end = {found.node - origin, share * found.weight};
      end += found.weight != 0;
    }
  }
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
