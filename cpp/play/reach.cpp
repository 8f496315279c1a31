#include "play/reach.hpp"

namespace vexgame {

namespace {

// The most cells per unit of time that the drift and the noise pass along an axis.
void write_rates(const Reach& reach, double t, const double* x, const double* cells, Index count,
                 double* rates) {
  const Beliefs& beliefs = reach.where->beliefs;
  const int dim = reach.where->dim();
  std::vector<Array> inputs{Array{&t}};
  inputs.reserve(1 + dim + reach.parameters.size());
  append_columns(x, count, dim, inputs);
  const auto noise = reach.variances->evaluator(), drift = reach.drift->evaluator();
  const std::vector<Array>& variances = (*noise)(inputs);
  const auto at_every_node = [&](int i) {
    return Array::dense(beliefs.by_type + i * beliefs.count, {1, 1, 1, beliefs.count});
  };
  append_parameters(reach.parameters, reach.u, reach.v, at_every_node, inputs);
  const std::vector<Array>& speeds = (*drift)(inputs);
  for (Index r = 0; r < count; ++r) {
    rates[r] = 0;
    for (int a = 0; a < dim; ++a) {
      const Array own = speeds[a].rows(r, 1);
      double fastest = 0;
      for (const double speed : std::span(own.data, entries(own.shape)))
        fastest = std::max(fastest, std::abs(speed));
      const double cell = cells[r * dim + a];
      rates[r] = std::max(rates[r], fastest / cell + variances[a].at({r, 0, 0, 0}) / (cell * cell));
    }
  }
}

}  // namespace

Numbers Reach::lengths(double t, const double* x, const double* cells, Index count) const {
  const int dim = where->dim();
  Numbers found(count, usual_rate);
  const Index length =
      std::max<Index>(1, Function::batch(drift->is_opaque) / (Index{u.count} * v.count));
  for (Index first = 0; first < count && varies; first += length) {
    checkpoint();
    write_rates(*this, t, x + first * dim, cells + first * dim, std::min(length, count - first),
                found.data() + first);
  }
  for (double& own : found) {
    const double doublings = std::nearbyint(std::log2(std::max(own / usual_rate, 1e-9)));
    own = std::max(std::min(cells_ahead / (usual_rate * std::exp2(doublings)), longest), shortest);
  }
  return found;
}

}  // namespace vexgame
