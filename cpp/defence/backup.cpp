#include "defence/backup.hpp"

#include <cmath>
#include <tuple>

namespace vexgame {

// The columns are the mixtures' weights times their option's y, then y, and then the guarantee. The
// rows bound the guarantee for each u and type, each mixture by its y, and the sum of y by 1. With
// payoffs scaled into [1, 2], all those sums are met.
Backup::Backup(int u_count, int options, int count, int types)
    : u_count_(u_count),
      options_(options),
      count_(count),
      types_(types),
      mixtures_(u_count * options * count),
      columns_(mixtures_ + options + types),
      rows_(u_count * (types + options) + 1),
      vectors_(std::size_t(mixtures_) * types),
      solution_(columns_) {}

// Of the payoffs, less the promise. A penalty that either player can avoid is cut down, or
// else it would leave no digits for the rest.
std::pair<double, double> Backup::range(const double* promise) const {
  double least = INFINITY, most = -INFINITY;
  std::vector<double> worst(options_, INFINITY), cheapest(types_, INFINITY);
  for (int u = 0; u < u_count_; ++u) {
    std::vector<double> dearest(types_, -INFINITY);
    for (int option = 0; option < options_; ++option) {
      double best = -INFINITY;
      for (std::size_t j = column(u, option, 0), end = j + count_; j < end; ++j) {
        double low = INFINITY;
        for (int i = 0; i < types_; ++i) {
          const double paid = vectors_[j * types_ + i] - (promise ? promise[i] : 0);
          low = std::min(low, paid), dearest[i] = std::max(dearest[i], paid);
        }
        best = std::max(best, low), least = std::min(least, low);
      }
      worst[option] = std::min(worst[option], best);
    }
    for (int i = 0; i < types_; ++i)
      cheapest[i] = std::min(cheapest[i], dearest[i]), most = std::max(most, dearest[i]);
  }
  const double sure = std::ranges::max(worst), at_most = std::ranges::max(cheapest);
  std::vector<double> sizes;
  for (std::size_t j = 0; j < vectors_.size(); ++j) {
    const double paid = vectors_[j] - (promise ? promise[j % types_] : 0);
    if (std::abs(paid - sure) > 1e-9 * (std::abs(vectors_[j]) + std::abs(sure)))
      sizes.push_back(std::abs(paid - sure));
  }
  if (sizes.empty()) return {least, most};
  const auto usual = sizes.begin() + std::ptrdiff_t(sizes.size() / 4);
  std::ranges::nth_element(sizes, usual);
  // To understate a gain is safe. A loss is cut far less, so that no gain can seem to make up for
  // it.
  const double stake = std::max(at_most - sure, *usual);
  return {std::max(least, sure - 1e5 * stake), std::min(most, at_most + 1e3 * stake)};
}

void Backup::solve(const double* belief, const double* promise) {
  double least, most;
  std::tie(least, most) = range(promise);
  const auto excess = [&](std::size_t j, int i) {
    return std::clamp(vectors_[j * types_ + i] - (promise ? promise[i] : 0), least, most);
  };
  const double scale = most > least ? 1 / (most - least) : 0;
  const Tableau<double> table = simplex_.start(rows_, columns_);
  std::fill_n(table.entries, (rows_ + 1) * (columns_ + 1), 0);
  const int first_y = mixtures_, first_bound = first_y + options_;
  for (int u = 0; u < u_count_; ++u) {
    const int row = u * (types_ + options_);
    for (int i = 0; i < types_; ++i) table.at(row + i, first_bound + (belief ? i : 0)) = 1;
    for (int option = 0; option < options_; ++option) {
      table.at(row + types_ + option, first_y + option) = -1;
      for (int j = column(u, option, 0), end = j + count_; j < end; ++j) {
        table.at(row + types_ + option, j) = 1;
        for (int i = 0; i < types_; ++i) table.at(row + i, j) = -1 - (excess(j, i) - least) * scale;
      }
    }
  }
  // Unequal slack in the rows keeps the method from cycling.
  for (int row = 0; row + 1 < rows_; ++row)
    table.at(row, columns_) = 1e-10 * (1 + std::fmod(0.618034 * row, 1));
  std::fill_n(&table.at(rows_ - 1, first_y), options_, 1);
  table.at(rows_ - 1, columns_) = 1;
  // A type of no probability still gets what it can.
  for (int i = 0; i < (belief ? types_ : 1); ++i)
    table.at(rows_, first_bound + i) = belief ? -belief[i] - 1e-6 : -1;
  simplex_.maximise(
      {.least_gain = 1e-11, .least_pivot = 1e-9, .slack = 1e-13, .most_pivots = Index{200} * rows_},
      solution_.data());

  for (int j = first_y; j < first_bound; ++j) solution_[j] *= solution_[j] > 1e-8;
  normalise(&solution_[first_y], options_);
  for (int j = 0; j < mixtures_; j += count_) normalise(&solution_[j], count_);
}

void Backup::guarantee(double* out) const {
  std::fill_n(out, types_, INFINITY);
  for (int u = 0; u < u_count_; ++u) {
    double paid[max_types] = {};
    for (int option = 0; option < options_; ++option) {
      for (std::size_t j = column(u, option, 0), end = j + count_; j < end; ++j) {
        for (int i = 0; i < types_; ++i)
          paid[i] += chance(option) * solution_[j] * vectors_[j * types_ + i];
      }
    }
    for (int i = 0; i < types_; ++i) out[i] = std::min(out[i], paid[i]);
  }
}

}  // namespace vexgame
