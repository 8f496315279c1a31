#include "play/split.hpp"

#include <unordered_map>

#include "envelope/queries.hpp"
#include "envelope/rounding.hpp"

namespace vexgame {

namespace {

// A corner of a belief's cell that has less weight than this has it by rounding.
constexpr double least_share = 1e-13;
// The most entries of the rows that are fetched at once.
constexpr Index most_entries = 1 << 21;

// A belief in one row of the fields.
struct Prior {
  Index request, start;  // the second is where the row starts
  Mixture cell;
  bool is_quiet;  // whether no corner of the cell is revealing
};

double probability(const Beliefs& beliefs, int node, int type) {
  return beliefs.by_type[type * beliefs.count + node];
}

// Between nodes, a belief stays if its whole cell lies in a wider flat region, and stops alike.
bool may_stay(const Splitter& splitter, const KeptFields& fields, const Prior& prior,
              const NodeSplit& best, double tolerance) {
  const int types = splitter.where.beliefs.types;
  const double* y = fields.values + prior.start;
  double there = 0;
  for (int j = 0; j < types && best.weights[j] > 0; ++j)
    there += best.weights[j] * y[best.columns[j]];
  const auto is_even = [&](const bool* stops) {
    const auto at = [&](int m) { return stops[prior.start + m]; };
    const auto corners = std::span(prior.cell.nodes, types);
    return !stops || std::ranges::all_of(corners, at) || std::ranges::none_of(corners, at);
  };
  return prior.is_quiet && is_even(fields.informed_stops) && is_even(fields.uninformed_stops) &&
         splitter.sign * prior.cell.of(y) <=
             splitter.sign * there + noise_near(tolerance, std::abs(there));
}

// Replaces the splits of the `open` priors, which are in order of their rows, unless they may stay.
void split_on_hulls(const Splitter& splitter, const KeptFields& fields,
                    const std::vector<Prior>& open, const double* p,
                    std::vector<NodeSplit>& found) {
  const Beliefs& beliefs = splitter.where.beliefs;
  const int types = beliefs.types, count = beliefs.count;
  const Index size = std::ssize(open);
  Numbers heights, tolerances, spread(count), weights(size * types);
  Indices places(size), points(size * (types - 1));
  for (Index k = 0; k < size; ++k) {
    if (const Index start = open[k].start; k == 0 || start != open[k - 1].start) {
      double largest = 0;
      heights.resize(heights.size() + count);
      for (int m = 0; m < count; ++m) {
        const double value = splitter.sign * fields.values[start + m];
        largest = std::max(largest, std::abs(value));
        heights.end()[m - count] = fields.revealing[start + m] ? INFINITY : value;
      }
      tolerances.push_back(rounding * largest);
    }
    places[k] = std::ssize(tolerances) - 1;
    splitter.where.coordinates(p + open[k].request * types, points.data() + k * (types - 1));
  }
  for (int i = 0; i < types; ++i) {
    for (int m = 0; m < count; ++m)
      spread[m] += probability(beliefs, m, i) * probability(beliefs, m, i);
  }
  std::vector<int> columns(size * types);
  const auto tied = std::make_unique<bool[]>(size);
  split_in_rows(*beliefs.nodes, heights.data(), places.data(), tolerances.data(), spread.data(),
                {size, points.data(), columns.data(), weights.data()}, tied.get(),
                splitter.threads);
  for (Index k = 0; k < size; ++k) {
    NodeSplit best{};
    std::copy_n(&columns[k * types], types, best.columns);
    std::copy_n(&weights[k * types], types, best.weights);
    if (!(tied[k] && may_stay(splitter, fields, open[k], best, tolerances[places[k]])))
      found[open[k].request] = best;
  }
}

}  // namespace

void signal_chances(const double* shares, const double* weights, int types, double* chances) {
  const double prior = std::inner_product(shares, shares + types, weights, 0.0);
  for (int j = 0; j < types; ++j) chances[j] = prior > 0 ? shares[j] * weights[j] / prior : 0;
  if (prior > 0) return;
  const bool is_alone =
      std::count_if(weights, weights + types, [](double w) { return w > 0; }) == 1;
  chances[is_alone ? 0 : types - 1] = 1;
}

std::vector<NodeSplit> Splitter::split(std::span<const Index> rows, const double* p) const {
  const int types = where.beliefs.types, count = where.beliefs.count;
  const Index size = std::ssize(rows), length = std::max<Index>(1, most_entries / count);
  Indices order(size), places;
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index k) { return rows[k]; });
  std::vector<NodeSplit> found(size);
  std::vector<Prior> open;
  for (Index first = 0; first < size; first += length) {
    checkpoint();
    const auto block = std::span(order).subspan(first, std::min(length, size - first));
    places.clear(), open.clear();
    for (const Index k : block) places.push_back(rows[k]);
    const KeptFields fields = fetch(places);
    for (std::size_t j = 0; j < block.size(); ++j) {
      Prior prior{block[j], places[j] * count, where.locate(p + block[j] * types), true};
      auto& [nodes, shares, _] = prior.cell;
      const int nearest = nodes[std::max_element(shares, shares + types) - shares];
      for (int i = 0; i < types; ++i) {
        if (!(shares[i] > least_share)) nodes[i] = nearest;
        prior.is_quiet &= !fields.revealing[prior.start + nodes[i]];
      }
      found[prior.request] = {{}, {1}, true};
      std::fill_n(found[prior.request].columns, types, nearest);
      const bool is_at_node = std::count(nodes, nodes + types, nearest) == types;
      if (convexify && !(prior.is_quiet && is_at_node)) open.push_back(prior);
    }
    if (!open.empty()) split_on_hulls(*this, fields, open, p, found);
  }
  return found;
}

// Plays with the same node and belief are one case, which is worked out once.
Believers Splitter::send(Index slice, const Believers& priors, const Index* nodes,
                         const Index* play_types, const double* lots, Index* columns) const {
  const Beliefs& beliefs = where.beliefs;
  const int types = beliefs.types;
  const Index plays = std::ssize(priors.rows), different = std::ssize(priors.different) / types;
  std::unordered_map<Index, Index> known;
  Indices cases(plays), rows;
  Numbers p;
  for (Index k = 0; k < plays; ++k) {
    const auto [entry, is_new] =
        known.try_emplace(nodes[k] * different + priors.rows[k], rows.size());
    cases[k] = entry->second;
    if (!is_new) continue;
    const auto own = priors.different.begin() + priors.rows[k] * types;
    rows.push_back(slice * where.space().size() + nodes[k]), p.insert(p.end(), own, own + types);
  }
  const std::vector<NodeSplit> splits = split(rows, p.data());

  // Number the posteriors: the belief nodes, and then the beliefs that stay between nodes.
  Believers found{{}, Indices(plays)};
  Indices numbers(beliefs.count + different, -1);
  for (Index k = 0; k < plays; ++k) {
    const auto& [to, weights, stays] = splits[cases[k]];
    const double* prior = p.data() + cases[k] * types;
    int signal = 0;
    if (!stays) {
      double shares[max_types] = {}, chances[max_types];
      for (int j = 0; j < types && weights[j] > 0; ++j)
        shares[j] = probability(beliefs, to[j], int(play_types[k]));
      signal_chances(shares, weights, types, chances);
      signal = drawn(chances, types, lots[k]);
    }
    const bool is_used = weights[signal] > 0;
    const int node = to[is_used ? signal : 0];
    double posterior[max_types];
    for (int i = 0; i < types; ++i) posterior[i] = probability(beliefs, node, i);
    const bool is_node = (is_used && !stays) || std::equal(prior, prior + types, posterior);
    Index& number = numbers[is_node ? node : beliefs.count + priors.rows[k]];
    if (number < 0) {
      const double* own = is_node ? posterior : prior;
      number = std::ssize(found.different) / types;
      found.different.insert(found.different.end(), own, own + types);
    }
    found.rows[k] = number, columns[k] = node;
  }
  return found;
}

}  // namespace vexgame
