#include "rates/generator.hpp"

#include <cmath>

namespace vexgame {

int Generator::width() const {
  int total = 0;
  for (const Term& term : terms) total += term.width;
  return total;
}

bool Generator::fits(const Term& term) const {
  const int dim = space.space->dim(), types = beliefs.types(), axes = int(term.axes.size());
  if (std::ranges::any_of(term.axes, [=](int a) { return a < 0 || a >= dim; })) return false;
  switch (term.kind) {
    case TermKind::variance:
      return grid.legs && axes == 1 && term.width == 1;
    case TermKind::axis:
      return grid.legs && axes == 1 && term.width == 2;
    case TermKind::covariance:
      return grid.legs && axes > 1 && axes <= dim &&
             (term.width == axes * axes || term.width == axes * (axes + 1));
    case TermKind::drift:
    case TermKind::source:
      return space.points && term.width == dim;
    case TermKind::evidence:
      return space.points && term.width == dim + types;
    case TermKind::news:
      return types == 2 && term.width == 1;
    case TermKind::signal:
      return types > 2 && term.width == types;
    case TermKind::switching:
      return types > 1 && term.width == types * types;
    case TermKind::silence:
      return types > 1 && term.width == types;
    case TermKind::jump:
      return (axes == 0 || axes == dim) && (term.width == axes + 1 || term.width == axes + types);
    case TermKind::discount:
      break;
  }
  return term.width == 1;
}

void Generator::add(const Term& term, const double* c, Transitions& out) const {
  const int types = beliefs.types();
  switch (term.kind) {
    case TermKind::variance:
      return grid.along_axis(term.axes[0], 0, c[0], out);
    case TermKind::axis:
      return grid.along_axis(term.axes[0], c[0], c[1], out);
    case TermKind::covariance: {
      const int entries = int(term.axes.size() * term.axes.size());
      return grid.oblique(term.axes, c, term.width > entries ? c + entries : nullptr, out);
    }
    case TermKind::drift:
      return space.drift(c, out);
    case TermKind::source:
      return add_source(c, nullptr, out);
    case TermKind::evidence:
      return add_source(c, c + space.space->dim(), out);
    case TermKind::news:
      return beliefs.news(c[0], out);
    case TermKind::signal:
      return beliefs.signal(c, out);
    case TermKind::switching: {
      BeliefRates::Vector p = beliefs.belief(out.from.column), velocity{};
      for (int k = 0; k < types * types; ++k) velocity[k % types] += p[k / types] * c[k];
      return beliefs.drift(velocity, out);
    }
    case TermKind::silence: {
      BeliefRates::Vector p = beliefs.belief(out.from.column), velocity{};
      for (int k = 0; k < types * types; ++k)
        velocity[k % types] += p[k % types] * p[k / types] * (c[k / types] - c[k % types]);
      return beliefs.drift(velocity, out);
    }
    case TermKind::jump:
      return add_jump(term, c, out);
    case TermKind::discount:
      out.paces.decay += c[0];
  }
}

double Generator::add_product(double rate, std::span<const Weight> nodes, const Mixture& columns,
                              Transitions& out) const {
  double total = 0;
  for (const auto [node, weight] : nodes) {
    for (int j = 0; j < beliefs.types(); ++j) {
      if (const double both = weight * columns.weights[j];
          std::abs(both) > Transitions::least_weight)
        total += out.add(rate * both, {node, columns.nodes[j]});
    }
  }
  return total;
}

// With `tilts`, each leg is the likelier for the types that drift its way.
void Generator::add_source(const double* column, const double* tilts, Transitions& out) const {
  double steepest = 0;
  for (int i = 0; tilts && i < beliefs.types(); ++i)
    steepest = std::max(steepest, std::abs(tilts[i]));
  SpaceRates::Legs legs = space.noise(out.from.node, column);
  // A drift that outweighs the noise is upwinded.
  if (legs.rate > 0) legs.rate = std::max(legs.rate, steepest / (2 * legs.time));
  for (int side = 0; side < 2 && legs.rate > 0; ++side) {
    Mixture after{{out.from.column}, {1}, true};
    double chance = 1;
    if (tilts) {
      const double lean = (2 * side - 1) / (2 * legs.rate * legs.time);
      BeliefRates::Vector p = beliefs.belief(out.from.column);
      for (int i = 0; i < beliefs.types(); ++i) p[i] *= 1 + std::clamp(lean * tilts[i], -1.0, 1.0);
      if (chance = std::accumulate(p.begin(), p.end(), 0.0); chance == 0) continue;
      after = beliefs.locate(p, out.from.column);
    }
    out.paces.diffusion +=
        add_product(legs.rate * chance, legs.end(side, space.space->dim()), after, out);
  }
}

void Generator::add_jump(const Term& term, const double* c, Transitions& out) const {
  const int axes = int(term.axes.size()), rates = term.width - axes;
  double rate = c[0];
  Mixture after{{out.from.column}, {1}, true};
  if (rates > 1) {
    BeliefRates::Vector p = beliefs.belief(out.from.column);
    for (int i = 0; i < rates; ++i) p[i] *= std::max(c[i], 0.0);
    if (rate = std::accumulate(p.begin(), p.end(), 0.0); rate > 1e-100)
      after = beliefs.locate(p, out.from.column);
    if (out.own_type >= 0) rate = c[out.own_type];
  }
  if (!(rate > 1e-100)) return;
  Weight ends[max_dim + 1]{{out.from.node, 1}};
  if (axes > 0) space.space->at(c + rates, Interpolation::linear, ends);
  out.paces.advection += add_product(rate, std::span(ends, axes + 1), after, out);
}

double Generator::gain(const Transitions& found, const Slice& values) const {
  const double here = values.row(found.from.node)[found.from.column];
  double sum = -found.paces.decay * here;
  for (const auto& [rate, to, brink] : found.list) {
    if (!brink) {
      sum += rate * (values.row(to.node)[to.column] - here);
      continue;
    }
    const BeliefRates::Vector p = beliefs.belief(to.column);
    const double paid = found.own_type < 0
                            ? std::inner_product(p.begin(), p.end(), brink->payoff, 0.0)
                            : brink->payoff[found.own_type];
    sum += rate * (paid - here);
  }
  return sum;
}

}  // namespace vexgame
