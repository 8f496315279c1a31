// The gradient of V in x, by differences of V as it is read between the nodes.

#include "reading/value.hpp"

namespace vexgame {

namespace {

// In cells: how far either side is read, where V is a cubic and where it is linear.
constexpr double cubic_reach = 1e-3, linear_reach = 1;
// A node of less weight is read only by rounding.
constexpr double least_weight = 1e-12;
constexpr Index block_length = 1 << 14;

// Along each axis, in reaches: the points that may be read beside x. Each far one serves only where
// the other side is shut.
constexpr int ways[]{-2, -1, 1, 2};
enum Way { far_behind, behind, ahead, far_ahead };

// From values that are a unit apart, and NaN where they are shut. Unless V `is_sharp`, it is
// blurred within a cell of the barrier, so the next cell counts.
double slope(double here, const double* y, bool is_sharp) {
  if (std::isnan(here)) return here;
  for (const double choice : {
           (y[ahead] - y[behind]) / 2,
           is_sharp ? 2 * y[ahead] - 1.5 * here - y[far_ahead] / 2 : y[far_ahead] - y[ahead],
           is_sharp ? 1.5 * here - 2 * y[behind] + y[far_behind] / 2 : y[behind] - y[far_behind],
           y[ahead] - here,
           here - y[behind],
       }) {
    if (!std::isnan(choice)) return choice;
  }
  return 0;
}

}  // namespace

Truths ValueReader::gradients(const Questions& asked, double* out) {
  const int dim = where_.dim(), types = where_.beliefs.types;
  Truths doubts(asked.count);
  for (Index first = 0; first < asked.count; first += block_length) {
    const Questions block{std::min(block_length, asked.count - first), asked.steps + first,
                          asked.fractions + first, asked.x + first * dim, asked.p + first * types};
    block_of_gradients(block, out + first * dim, doubts.data() + first);
  }
  return doubts;
}

Truths ValueReader::are_cubic(const SlicePoints& points) {
  Truths found(points.size(), where_.is_cubic());
  if (!rule_.has_walls) return found;
  Indices nodes(points.size() * where_.space().width(where_.interpolation));
  Numbers weights(nodes.size());
  helper_.weigh(points, nodes, weights, found);
  return found;
}

// V may jump at the exit, so a point is shut if it reads a node on the other side. A centre counts
// as outside unless all its nodes are in. Cubics keep to one side by themselves.
void ValueReader::shut_at_exit(const SlicePoints& centres, const Numbers& beside, Truths& is_shut) {
  const int dim = where_.dim(), around = 4 * dim;
  NodeGroups groups;
  groups.slices = centres.slices, groups.p = centres.p;
  Indices readers;  // of each node: a point beside the centre, or -1 for that itself
  const auto add = [&](const double* x, Index reader) {
    Weight corners[max_dim + 1];
    where_.space().at(x, Interpolation::linear, corners);
    for (const auto [node, weight] : std::span(corners, dim + 1)) {
      if (std::abs(weight) > least_weight) groups.nodes.push_back(node), readers.push_back(reader);
    }
  };
  for (Index q = 0; q < centres.size(); ++q) {
    const Index first = std::ssize(readers);
    add(centres.state(q), -1);
    for (Index k = q * around; k < (q + 1) * around; ++k) add(&beside[k * dim], k);
    groups.sizes.push_back(std::ssize(readers) - first);
  }
  const Truths exited = are_exited(groups);
  for (Index j = 0; const Index size : groups.sizes) {
    bool is_inside = true;
    for (const Index end = j + size; j < end; ++j) {
      if (readers[j] < 0) {
        is_inside = is_inside && exited[j];
      } else if (bool(exited[j]) != is_inside) {
        is_shut[readers[j]] = true;
      }
    }
  }
}

void ValueReader::block_of_gradients(const Questions& asked, double* out, std::uint8_t* doubts) {
  const int dim = where_.dim(), types = where_.beliefs.types, around = 4 * dim;
  SlicePoints centres(where_);
  for (Index q = 0; q < asked.count; ++q)
    centres.add(slice(asked.steps[q]), asked.x + q * dim, asked.p + q * types);
  if (dim == 0) return;
  const Truths is_cubic = are_cubic(centres);
  Numbers reaches = where_.cells(asked.x, asked.count);
  for (Index k = 0; k < asked.count * dim; ++k)
    reaches[k] *= is_cubic[k / dim] ? cubic_reach : linear_reach;

  // The points beside each centre, (count, dim, 4), and which of them are shut.
  const Index count = asked.count * around;
  Numbers beside(count * dim);
  for (Index k = 0; k < count; ++k) {
    std::copy_n(centres.state(k / around), dim, &beside[k * dim]);
    beside[k * dim + k / 4 % dim] += ways[k % 4] * reaches[k / 4];
  }
  Truths is_shut(count);
  if (rule_.has_walls) {
    SlicePoints starts(where_);
    for (Index k = 0; k < count; ++k)
      starts.add(centres.slices[k / around], centres.state(k / around), centres.belief(k / around));
    helper_.blocked(starts, beside, is_shut);
  }
  const bool is_blurred = rule_.has_walls || (rule_.has_exit && !where_.is_cubic());
  if (rule_.has_exit && !where_.is_cubic()) shut_at_exit(centres, beside, is_shut);
  for (Index first = 0; first < count; first += 4) {
    const auto shut = [&](Way way, bool is_needed) -> bool {
      const Index k = first + way;
      is_shut[k] = is_shut[k] || !is_needed || where_.is_outside(&beside[k * dim]);
      return is_shut[k];
    };
    const bool has_behind = !shut(behind, true), has_ahead = !shut(ahead, true);
    shut(far_behind, has_behind && !has_ahead), shut(far_ahead, has_ahead && !has_behind);
  }

  // Each centre is read, and then its open points.
  SlicePoints points(where_);  // with steps for slices
  Numbers fractions;
  points.reserve(asked.count + count), fractions.reserve(asked.count + count);
  for (Index q = 0; q < asked.count; ++q) {
    points.add(asked.steps[q], centres.state(q), centres.belief(q));
    for (Index k = q * around; k < (q + 1) * around; ++k) {
      if (!is_shut[k]) points.add(asked.steps[q], &beside[k * dim], centres.belief(q));
    }
    fractions.resize(points.size(), asked.fractions[q]);
  }
  Numbers read(points.size());
  const Truths is_in_doubt = values(
      {points.size(), points.slices.data(), fractions.data(), points.x.data(), points.p.data()},
      read.data());
  for (Index q = 0, next = 0; q < asked.count; ++q) {
    const auto take = [&] {
      doubts[q] |= is_in_doubt[next];
      const double value = read[next++];
      return std::abs(value) < rule_.infinite ? value : NAN;
    };
    const double here = take();
    for (Index k = q * dim; k < (q + 1) * dim; ++k) {
      double y[4];
      for (int way = 0; way < 4; ++way) y[way] = is_shut[4 * k + way] ? NAN : take();
      out[k] = slope(here, y, is_cubic[q] || !is_blurred) / reaches[k];
    }
  }
}

}  // namespace vexgame
