#include "stepping/chain_substeps.hpp"

#include <cmath>

namespace vexgame {

namespace {

// The most of a substep's length times the fastest pace, which leaves that room to grow.
constexpr double courant = 0.9;
constexpr double most_substeps = 1e8;
// An entry's rates cost about as much as so many entries of a plain pass.
constexpr Index entry_cost = 16;

}  // namespace

double chain_flow(NodeRates& rates, NativeFlux& flux, double t, const Slice& values, double* flow,
                  int threads) {
  const Index rows = rates.rows(), size = rows * rates.beliefs();
  rates.reading.values = values;
  rates.begin(t);
  const double* h = flux(t, 0, rows, nullptr, threads);
  std::transform(h, h + size, rates.gain.data(), flow, std::plus());
  if (flux.failure || first_not_finite(flow, size) < size) return INFINITY;
  rates.follow(t, 0, rows, flux.witnesses());
  double fastest = 0;
  for (Index i = 0; i < size; ++i)
    fastest = std::max(fastest, rates.advection[i] + rates.diffusion[i] + std::abs(rates.decay[i]));
  return fastest;
}

Slice ChainSubsteps::advance(double end, Slice later, int threads) {
  const Index rows = rates->rows(), beliefs = rates->beliefs();
  std::vector<double> start(rows * beliefs), flow(rows * beliefs);
  const auto measure = [&](double t) {
    checkpoint();
    const double pace = chain_flow(*rates, *flux, t, later, flow.data(), threads);
    if (flux->failure) calls.explain();
    return ++substeps, pace;
  };
  // Replaces each entry by f(its number, its value).
  const auto write = [&](double t, bool is_read_again, auto f) {
    for (Index r = 0; r < rows; ++r) {
      double* out = const_cast<double*>(slice.data) + r * slice.stride;
      for (Index m = 0; m < beliefs; ++m)
        out[m] = f(r * beliefs + m, later.data[r * later.stride + m]);
    }
    later = slice;
    if (!is_read_again) return;
    if (stop) stop(t);
    if (substeps % calls.between_pauses(entry_cost * rows * beliefs) == 0) calls.pause(0);
  };
  for (double t = end + length; t > end;) {
    double pace = measure(t);
    if (calls.largest) pace = calls.largest(pace);
    const double count = std::max(1.0, std::ceil((t - end) * pace / courant));
    if (!(count < most_substeps)) calls.refuse(t, pace);
    const double substep = (t - end) / count;
    t = count == 1 ? end : t - substep;
    write(t, true, [&](Index i, double v) { return (start[i] = v) + substep * flow[i]; });
    measure(t);
    write(t, t > end, [&](Index i, double v) { return (start[i] + (v + substep * flow[i])) / 2; });
  }
  return {slice.data, slice.stride, nullptr};
}

}  // namespace vexgame
