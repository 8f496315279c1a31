#include "belief/evidence.hpp"

#include <cmath>

#include "belief/bayes.hpp"
#include "belief/by_type.hpp"

namespace vexgame {

Evidence::Evidence(Given given, Index bytes, int threads) : given_(std::move(given)) {
  const Beliefs& beliefs = given_.beliefs;
  if (beliefs.types == 2) line_ = Line(beliefs.by_type, beliefs.count);
  const Index numbers = Index(given_.likelihoods.size()),
              per_kind = Index{given_.parts} * given_.outcomes * beliefs.types;
  if (double(numbers) * (beliefs.count + 16) * 12 > double(bytes)) return;
  kept_.resize(numbers / per_kind * given_.parts);
  parallel_ranges(
      numbers / per_kind, 16 * per_kind * beliefs.count, threads, [] { return std::vector<int>(); },
      [&](std::vector<int>& columns, Index begin, Index end) {
        for (Index k = begin; k < end; ++k) make(int(k), kept_.data() + k * given_.parts, columns);
      });
}

std::span<const BeliefMotion> Evidence::motions(Index r, Workspace& work) const {
  const std::size_t parts = given_.parts;
  if (!kept_.empty()) return {kept_.data() + kind(r) * parts, parts};
  if (work.kind != kind(r)) {
    work.motions.resize(parts);
    make(work.kind = kind(r), work.motions.data(), work.columns);
  }
  return work.motions;
}

void Evidence::read_by_type(Index r, const double* vectors, Workspace& work, double* out) const {
  const BeliefMotion& motion = motions(r, work)[0];
  const Index count = given_.beliefs.count;
  const double* mixing = transition();
  const auto read = [&](auto types) {
    for (std::size_t s = 0; s + 1 < motion.starts.size(); ++s) {
      for (int m = motion.starts[s]; m < motion.starts[s + 1]; ++m) {
        const double* likelihood = given_.likelihoods.data() + kind(r) * given_.outcomes * types;
        double total[max_types] = {};
        for (int first = 0; first < motion.terms; first += types, likelihood += types) {
          // An outcome's weights sum to its chance at the node. Each type has a chance of its own.
          double chance = 0, reached[max_types] = {};
          for (int term = first; term < first + types; ++term) {
            const double weight = motion.weights[term * count + m];
            const double* vector = vectors + (m + motion.offsets[s * motion.terms + term]) * types;
            chance += weight;
            for (int j = 0; j < types; ++j) reached[j] += weight * vector[j];
          }
          for (int i = 0; i < types; ++i) {
            double paid = mixing ? 0 : reached[i];
            for (int j = 0; j < types && mixing; ++j) paid += mixing[i * types + j] * reached[j];
            total[i] += likelihood[i] / chance * paid;
          }
        }
        std::copy_n(total, int(types), out + m * types);
      }
    }
  };
  with_types(given_.beliefs.types, read);
}

void Evidence::make(int kind, BeliefMotion* motions, std::vector<int>& columns) const {
  const int types = given_.beliefs.types, outcomes = given_.outcomes;
  const Index count = given_.beliefs.count;
  const double* likelihood =
      given_.likelihoods.data() + Index{kind} * given_.parts * outcomes * types;
  for (BeliefMotion& motion : std::span(motions, given_.parts)) {
    if (on_hull()) {
      motion.targets.resize(outcomes * count * (types - 1));
      motion.chances.resize(outcomes * count);
      for (Index k = 0; k < outcomes * count; likelihood += types) {
        for (int m = 0; m < count; ++m, ++k)
          motion.chances[k] = posterior(likelihood, m, motion.targets.data() + k * (types - 1));
      }
      continue;
    }
    if (given_.keeps_variance && types == 2) {
      columns.resize(3 * count), motion.weights.resize(columns.size());
      on_three_nodes(likelihood, columns.data(), motion.weights.data());
      motion.set_columns(columns.data(), 3, int(count));
      likelihood += outcomes * types;
      continue;
    }
    columns.resize(outcomes * types * count), motion.weights.resize(columns.size());
    for (int k = 0; k < outcomes; ++k, likelihood += types) {
      int* column = columns.data() + k * types * count;
      double* weight = motion.weights.data() + k * types * count;
      if (types == 2) {
        on_line(likelihood, column, weight);
        continue;
      }
      Hull::Facet facet = -1;
      for (const int m : given_.beliefs.nodes->sweep) {
        std::int64_t point[max_types];
        const double chance = posterior(likelihood, m, point);
        const Mixture found = given_.triangulation->locate(point, facet);
        for (int j = 0; j < types; ++j) {
          column[j * count + m] = found.weights[j] > 0 ? found.nodes[j] : m;
          weight[j * count + m] = chance * found.weights[j];
        }
      }
    }
    motion.set_columns(columns.data(), outcomes * types, int(count));
  }
}

// The chance of an outcome times the p[0] that it leads to, which saves a division; and that
// chance.
inline std::pair<double, double> Evidence::reached(const double* likelihood, int node) const {
  const Beliefs& beliefs = given_.beliefs;
  double mass[2];
  const double chance =
      bayes(2, beliefs.by_type + node, beliefs.count, likelihood, transition(), mass);
  return {mass[0], chance};
}

void Evidence::on_three_nodes(const double* likelihood, int* columns, double* weights) const {
  const int count = given_.beliefs.count, last = int(line_.nodes.size()) - 1;
  const double* x = line_.positions.data();
  // The first node from k on that is at `position` or above, or else the last.
  const auto from = [&](int k, double position) {
    return int(std::lower_bound(x + k, x + last, position) - x);
  };
  for (int m = 0; m < count; ++m) {
    double mean = 0, variance = 0;
    for (int k = 0; k < given_.outcomes; ++k) mean += reached(likelihood + 2 * k, m).first;
    mean = std::clamp(mean, x[0], x[last]);
    for (int k = 0; k < given_.outcomes; ++k) {
      const auto [mass, chance] = reached(likelihood + 2 * k, m);
      variance += (mass - chance * mean) * (mass / chance - mean);
    }
    const auto write = [&](std::array<int, 3> nodes, double lower, double upper) {
      const double shares[] = {lower, 1 - lower - upper, upper};
      for (int j = 0; j < 3; ++j)
        columns[j * count + m] = line_.nodes[nodes[j]], weights[j * count + m] = shares[j];
    };
    const int above = from(1, mean);
    if (variance <= (x[above] - mean) * (mean - x[above - 1]) || last < 2) {
      write({above - 1, above - 1, above}, 0, (mean - x[above - 1]) / (x[above] - x[above - 1]));
      continue;
    }
    // The outer two lie about as far out as in a normal law's rule of three points.
    const int middle = std::clamp(above - (x[above] - mean > mean - x[above - 1]), 1, last - 1);
    const double reach = std::max(std::sqrt(2 * variance), variance / (x[last] - mean + 1e-300));
    const int low = std::clamp(from(0, mean - reach) - 1, 0, middle - 1);
    const double far = std::max(std::sqrt(2 * variance), variance / (mean - x[low] + 1e-300));
    const int high = from(middle + 1, mean + far);
    const double a = x[low] - mean, b = x[middle] - mean, c = x[high] - mean;
    variance = std::min(std::max({variance, -a * b, -b * c}), -a * c);
    write({low, middle, high}, (variance + b * c) / ((b - a) * (c - a)),
          (variance + a * b) / ((c - a) * (c - b)));
  }
}

void Evidence::on_line(const double* likelihood, int* columns, double* weights) const {
  const int count = given_.beliefs.count, last = int(line_.nodes.size()) - 2;
  const double* x = line_.positions.data();
  const bool ordered = !given_.beliefs.nodes->positions.empty();
  for (int m = 0, k = 0; m < count; ++m) {
    const auto [mass, chance] = reached(likelihood, m);
    if (!ordered) k = std::min(line_.before(mass / chance), last);
    while (k < last && mass >= chance * x[k + 1]) ++k;
    while (k > 0 && mass < chance * x[k]) --k;
    const double upper = std::min((mass - chance * x[k]) / (x[k + 1] - x[k]), chance);
    columns[m] = line_.nodes[k], columns[count + m] = line_.nodes[k + 1];
    weights[m] = chance - upper, weights[count + m] = upper;
  }
}

// Writes the belief that a node reaches, in fine coordinates, and returns the chance of that.
double Evidence::posterior(const double* likelihood, int node, std::int64_t* point) const {
  const Beliefs& beliefs = given_.beliefs;
  const int types = beliefs.types;
  double mass[max_types];
  const double chance =
      bayes(types, beliefs.by_type + node, beliefs.count, likelihood, transition(), mass);
  const std::int64_t total = beliefs.nodes->total * beliefs.nodes->fineness;
  std::int64_t whole[max_types] = {}, left = total;
  for (int j = 0; j < types; ++j) left -= whole[j] = std::int64_t(mass[j] / chance * double(total));
  *std::max_element(whole, whole + types) += left;  // so that zeros stay zero
  std::copy_n(whole, types - 1, point);
  return chance;
}

}  // namespace vexgame
