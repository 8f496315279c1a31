// V between the kept times.

#include "reading/value.hpp"

#include "reading/limited_cubic.hpp"

namespace vexgame {

namespace {

// A scheme with steps of its own is accurate at the kept times, however far apart they are. With
// fewer than `many_steps`, V between them is in doubt if a cubic in t differs from the straight
// line by this share of V; and without four times for a cubic, with fewer than `few_steps`.
constexpr double largest_bend = 0.01;
constexpr Index many_steps = 32, few_steps = 8;
// The same for the last two steps, in which a kink in a payoff makes V move like a root.
constexpr Index many_at_horizon = 5000;

// Consecutive slices, and a time among them, in steps from the first.
struct Stretch {
  Index first;
  int count;
  double position;
};

double cubic_through(const Four& y, double position) {
  static const Grid four_nodes(std::vector<Axis>{{0, 3, 3, Boundary::clamp}});
  const Cubic along = four_nodes.factor_at(0, position);
  return limited_cubic(y, {along[0].weight, along[1].weight, along[2].weight, along[3].weight});
}

// How far that may be from the straight line.
double bend(const Four& y) {
  return std::max(std::abs(y[2] - 2 * y[1] + y[0]), std::abs(y[3] - 2 * y[2] + y[1])) / 8;
}

}  // namespace

Index ValueReader::slice(Index step) {
  if (where_.time.is_endless) return 0;
  const std::optional<Index> found = slice_of(rule_.kept, step);
  if (!found) helper_.not_kept(step);
  return found.value();
}

Truths ValueReader::values(const Questions& asked, double* out) {
  const KeptSteps kept = rule_.kept;
  const auto stretch = [&](Index step, double fraction) -> Stretch {
    const Index own = slice(step);
    if (fraction == 0) return {own, 1, 0};
    slice(step + 1);
    if (!rule_.has_finer_steps || kept.size() < 4) return {own, 2, fraction};
    const Index first = std::clamp<Index>(own - 1, 0, std::ssize(kept) - 4);
    if (kept[first + 3] - kept[first] != 3) return {own, 2, fraction};
    return {first, 4, double(step - kept[first]) + fraction};
  };
  std::vector<Stretch> stretches(asked.count);
  SlicePoints points(where_);
  points.reserve(asked.count * (rule_.has_finer_steps ? 4 : 2));
  for (Index q = 0; q < asked.count; ++q) {
    stretches[q] = stretch(asked.steps[q], asked.fractions[q]);
    for (int k = 0; k < stretches[q].count; ++k)
      points.add(stretches[q].first + k, asked.x + q * points.dim, asked.p + q * points.types);
  }
  Numbers read = in_slices(points);
  if (rule_.has_constraint) helper_.constrain(points, read);

  Numbers bends(asked.count);
  double size = 0;
  const double* y = read.data();
  for (Index q = 0; q < asked.count; y += stretches[q++].count) {
    const auto [_, count, position] = stretches[q];
    if (count < 4) {
      out[q] = count == 1 ? y[0] : (1 - position) * y[0] + position * y[1];
      continue;
    }
    const Four four{y[0], y[1], y[2], y[3]};
    out[q] = cubic_through(four, position), bends[q] = bend(four);
    for (const double value : four) size = std::max(size, std::abs(value));
  }
  const Index steps = where_.time.steps;
  Truths doubts(asked.count);
  for (Index q = 0; q < asked.count; ++q) {
    const Index enough = asked.steps[q] < steps - 2 ? many_steps : many_at_horizon;
    doubts[q] = stretches[q].count == 2 ? rule_.has_finer_steps && steps < few_steps
                                        : bends[q] > largest_bend * size && steps < enough;
  }
  return doubts;
}

}  // namespace vexgame
