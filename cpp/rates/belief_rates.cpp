#include "rates/belief_rates.hpp"

#include <cmath>

#include "belief/chain.hpp"
#include "formulas/edges.hpp"

namespace vexgame {

namespace {

// A node that is nearer than this share of a cell is passed over, as a threshold's twin is. Its
// rate would be huge.
constexpr double least_gap = 0.25;

}  // namespace

BeliefRates::BeliefRates(const Beliefs& beliefs, const Hull* triangulation, double cell,
                         double reach)
    : beliefs_(beliefs), triangulation_(triangulation), cell_(cell), reach_(reach) {
  if (types() == 2) line_ = Line(beliefs.by_type, count());
  Hull::Facet facet = -1;
  for (int m = 0; m < count(); ++m) {
    if (types() > 2) locate(belief(m), facet), facets_.push_back(facet);
    if (types() != 2) continue;
    const double here = beliefs.by_type[m];
    const int below = line_.before(here - least_gap * cell),
              above =
                  std::min(line_.before(here + least_gap * cell) + 1, int(line_.nodes.size()) - 1);
    neighbours_.push_back({{{line_.nodes[below], here - line_.positions[below]},
                            {line_.nodes[above], line_.positions[above] - here}}});
  }
}

BeliefRates::Vector BeliefRates::belief(int column) const {
  Vector p{};
  for (int i = 0; i < types(); ++i) p[i] = beliefs_.by_type[Index{i} * count() + column];
  return p;
}

Mixture BeliefRates::locate(const Vector& p, int near) const {
  if (types() == 1) return {{near}, {1}, true};
  if (types() == 2) return line_.locate(p[0] / (p[0] + p[1]));
  Hull::Facet facet = facets_[near];
  return locate(p, facet);
}

// The largest coordinate takes up the rounding, so that zeros stay zero.
Mixture BeliefRates::locate(const Vector& p, Hull::Facet& facet) const {
  const std::int64_t total = beliefs_.nodes->total * beliefs_.nodes->fineness;
  const double scale = double(total) / std::accumulate(p.begin(), p.end(), 0.0);
  std::int64_t point[max_types], left = total;
  for (int i = 0; i < types(); ++i) left -= point[i] = std::llround(p[i] * scale);
  point[std::ranges::max_element(p) - p.begin()] += left;
  return triangulation_->locate(point, facet);
}

double BeliefRates::time_for(const Vector& p, const Vector& velocity, double cells) const {
  double time = INFINITY;
  for (int i = 0; i < types(); ++i) {
    if (velocity[i] == 0) continue;
    const double room = velocity[i] < 0 ? std::min(p[i], cells * cell_) : cells * cell_;
    time = std::min(time, room / std::abs(velocity[i]));
  }
  return time;
}

Mixture BeliefRates::end(int column, const Vector& velocity, double time) const {
  Vector p = belief(column);
  for (int i = 0; i < types(); ++i) p[i] = std::max(p[i] + time * velocity[i], 0.0);
  return locate(p, column);
}

double BeliefRates::add(double rate, const Mixture& end, Transitions& out) const {
  double total = 0;
  for (int j = 0; j < types(); ++j) {
    if (end.weights[j] > Transitions::least_weight)
      total += out.add(rate * end.weights[j], {out.from.node, end.nodes[j]});
  }
  return total;
}

void BeliefRates::drift(const Vector& velocity, Transitions& out) const {
  const int column = out.from.column;
  if (types() == 2) {
    const auto& beside = neighbours_[column];
    const int side = velocity[0] > 0;
    const double rate = rates_on_line({}, {beside[0].gap, beside[1].gap}, velocity[0], 0)[side];
    out.paces.advection += out.add(rate, {out.from.node, beside[side].column});
  } else if (const double time = time_for(belief(column), velocity, 1); time > 0 && time < 1e100) {
    out.paces.advection += add(1 / time, end(column, velocity, time), out);
  }
}

void BeliefRates::news(double strength, Transitions& out) const {
  const auto& beside = neighbours_[out.from.column];
  const Vector p = belief(out.from.column);
  const EitherWay rates = rates_on_line({p[0], p[1]}, {beside[0].gap, beside[1].gap}, 0, strength);
  for (int side = 0; side < 2; ++side) {
    if (rates[side] == 0) continue;
    const int next = beside[side].column;
    const double odds = out.own_type < 0 ? 1 : belief(next)[out.own_type] / p[out.own_type];
    out.paces.diffusion += out.add(odds * rates[side], {out.from.node, next});
  }
}

// The rates give |p|² its true gain along the signal's line, with what interpolation adds there.
void BeliefRates::signal(const double* drifts, Transitions& out) const {
  const Vector p = belief(out.from.column);
  const double mean = std::inner_product(drifts, drifts + types(), p.begin(), 0.0);
  Vector ways[2]{};
  for (int i = 0; i < types(); ++i)
    ways[1][i] = p[i] * (drifts[i] - mean), ways[0][i] = -ways[1][i];
  const double size = std::inner_product(ways[1].begin(), ways[1].end(), ways[1].begin(), 0.0);
  if (!(size > 1e-24 * mean * mean + 1e-100)) return;
  const double times[]{time_for(p, ways[0], reach_), time_for(p, ways[1], reach_)};
  Mixture ends[2];
  double rates[2], gain = 0;
  for (int side = 0; side < 2; ++side) {
    ends[side] = end(out.from.column, ways[side], times[side]);
    rates[side] = shortley_weller(times[side], times[1 - side]) / 2;
    for (int j = 0; j < types() && ends[side].weights[j] > 0; ++j) {
      const Vector there = belief(ends[side].nodes[j]);
      double along = 0;
      for (int i = 0; i < types(); ++i) along += (there[i] - p[i]) * ways[1][i] / size;
      gain += rates[side] * ends[side].weights[j] * along * along;
    }
  }
  const double lean = out.own_type < 0 ? 0 : drifts[out.own_type] - mean;
  for (int side = 0; side < 2; ++side) {
    const double odds = std::max(1 + (2 * side - 1) * times[side] * lean, 0.0);
    out.paces.diffusion += add(odds * rates[side] / std::max(gain, 1.0), ends[side], out);
  }
}

}  // namespace vexgame
