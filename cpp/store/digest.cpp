#include "store/digest.hpp"

#include <bit>
#include <cmath>
#include <utility>

#include "step/kernels.hpp"

namespace vexgame {
namespace {

constexpr double cut_off = 1024;
constexpr Index piece = 4096;  // longer lines are summed in pieces, to keep the rounding small

// A number between 0.5 and 1.5 in size, of either sign, from the bits of a 64-bit mixing function.
double scattered(int axis, Index index) {
  std::uint64_t bits = (std::uint64_t(index) * 5 + axis + 1) * 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  const double number = double(std::int64_t(bits) >> 32) * 0x1p-31;
  return number + std::copysign(0.5, number);
}

// The weights at `indices` (or at every index, if that is null) of an axis of `size`.
std::vector<double> axis_weights(int axis, const Index* indices, Index count, Index size) {
  double total = 0;
  for (Index k = 0; k < size; ++k) total += scattered(axis, k);
  const double root = std::sqrt(double(size)), shift = (root - total) / double(size);
  std::vector<double> weights(count);
  for (Index k = 0; k < count; ++k)
    weights[k] = (scattered(axis, indices ? indices[k] : k) + shift) / root;
  return weights;
}

// Past the cut-off, each doubling adds the cut-off once more: a logarithm, read from the bits.
double compressed(double x) {
  if (!(std::abs(x) > cut_off)) return x;
  const auto past = std::bit_cast<std::int64_t>(std::abs(x)) - std::bit_cast<std::int64_t>(cut_off);
  return std::copysign(cut_off * (1 + double(past) * 0x1p-52), x);
}

Sums line_sums(const double* values, const double* weights, int count) {
  const auto [sum, squares] = kernels().dot_and_squares(values, weights, count);
  if (squares <= cut_off * cut_off) return {sum, squares, sum, squares};
  Sums sums{};
  for (int k = 0; k < count; ++k) {
    double whole = values[k], cut = compressed(whole);
    if (!std::isfinite(whole)) {
      cut = cut_off * (std::isnan(whole) ? 4.3 : std::copysign(2.3, whole));
      whole = 0;
    } else if (std::abs(whole) > 1e100) {  // its square must stay finite
      whole = std::copysign(1e100 * (1 + std::log(std::abs(whole) / 1e100)), whole);
    }
    sums[0] += weights[k] * whole, sums[1] += whole * whole;
    sums[2] += weights[k] * cut, sums[3] += cut * cut;
  }
  return sums;
}

void add(Sums& total, const Sums& part, double weight, double share) {
  for (int k = 0; k < 4; ++k) total[k] += (k % 2 ? share : weight) * part[k];
}

}  // namespace

Digest::Digest(const Index* nodes, Index rows, Index size, int u_count, int v_count, int beliefs)
    : size_(size),
      weights_{axis_weights(0, nodes, rows, size), axis_weights(1, nullptr, u_count, u_count),
               axis_weights(2, nullptr, v_count, v_count),
               axis_weights(3, nullptr, beliefs, beliefs)},
      before_(rows + 1) {
  double recent = 0, earlier = 0;
  for (Index r = 0; r < rows; ++r) {
    if (r % piece == 0) earlier += std::exchange(recent, 0);
    before_[r + 1] = earlier + (recent += weights_[0][r]);
  }
}

Sums Digest::of(const double* table, const std::array<Index, 4>& shape, Index first, Index rows,
                Index label, int threads) const {
  static constexpr double one = 1;
  const double ignored_rows = before_[first + rows] - before_[first];
  std::array<const double*, 4> weights{shape[0] > 1 ? weights_[0].data() + first : &ignored_rows};
  double share = double(shape[0] > 1 ? 1 : rows) / double(size_);
  int inner = 0;
  for (int axis = 1; axis < 4; ++axis) {
    weights[axis] = shape[axis] > 1 ? weights_[axis].data() : &one;
    share /= double(shape[axis]);
    if (shape[axis] > 1) inner = axis;
  }

  const Index length = shape[inner], lines = shape[0] * shape[1] * shape[2] * shape[3] / length;
  const Index per_group = std::max<Index>(1, 4 * piece / length);
  std::vector<Sums> groups((lines + per_group - 1) / per_group);
  const auto sum_group = [&](Index group) {
    Sums sums{};
    for (Index line = group * per_group; line < std::min(lines, (group + 1) * per_group); ++line) {
      double weight = 1;
      Index rest = line;
      for (int axis = inner - 1; axis >= 0; rest /= shape[axis--])
        weight *= weights[axis][rest % shape[axis]];
      for (Index k = 0; k < length; k += piece) {
        const int count = int(std::min(piece, length - k));
        add(sums, line_sums(table + line * length + k, weights[inner] + k, count), weight, 1);
      }
    }
    groups[group] = sums;
  };
  parallel_ranges(
      Index(groups.size()), 4 * per_group * length, threads, [] { return 0; },
      [&](int, Index begin, Index end) {
        for (Index group = begin; group < end; ++group) sum_group(group);
      });
  Sums total{};
  for (const Sums& sums : groups) add(total, sums, scattered(4, label), share);
  return total;
}

}  // namespace vexgame
