#include "defence/backup.hpp"

#include <cmath>
#include <numeric>
#include <tuple>

#include "machine/parallel.hpp"

namespace vexgame {

// The columns are the mixtures' weights times their option's y, then y, and then the guarantee. The
// rows bound the guarantee for each u and type, each mixture by its y, and the sum of y by 1. With
// payoffs scaled into [1, 2], all those sums are met.
Backup::Backup(int u_count, int options, int count, int types)
    : u_count_(u_count),
      options_(options),
      count_(count),
      types_(types),
      mixtures_(std::size_t(u_count) * options * count),
      columns_(mixtures_ + options + types),
      rows_(std::size_t(u_count) * (types + options) + 1),
      vectors_(mixtures_ * types),
      chances_(options),
      weights_(mixtures_),
      basic_(rows_),
      free_(columns_) {}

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
  tableau_.assign((rows_ + 1) * (columns_ + 1), 0);
  const std::size_t first_y = mixtures_, first_bound = first_y + options_;
  for (int u = 0; u < u_count_; ++u) {
    const std::size_t row = std::size_t(u) * (types_ + options_);
    for (int i = 0; i < types_; ++i) at(row + i, first_bound + (belief ? i : 0)) = 1;
    for (int option = 0; option < options_; ++option) {
      at(row + types_ + option, first_y + option) = -1;
      for (int k = 0; k < count_; ++k) {
        const std::size_t j = column(u, option, k);
        at(row + types_ + option, j) = 1;
        for (int i = 0; i < types_; ++i) at(row + i, j) = -1 - (excess(j, i) - least) * scale;
      }
    }
  }
  // Unequal slack in the rows keeps the method from cycling.
  for (std::size_t row = 0; row + 1 < rows_; ++row)
    at(row, columns_) = 1e-10 * (1 + std::fmod(0.618034 * double(row), 1));
  std::fill_n(&at(rows_ - 1, first_y), options_, 1);
  at(rows_ - 1, columns_) = 1;
  // A type of no probability still gets what it can.
  for (int i = 0; i < (belief ? types_ : 1); ++i)
    at(rows_, first_bound + i) = belief ? -belief[i] - 1e-6 : -1;
  pivot_to_optimum();

  std::fill(weights_.begin(), weights_.end(), 0);
  std::fill(chances_.begin(), chances_.end(), 0);
  for (std::size_t row = 0; row < rows_; ++row) {
    const double amount = std::max(0.0, at(row, columns_));
    if (basic_[row] < mixtures_) {
      weights_[basic_[row]] = amount;
    } else if (basic_[row] < first_bound) {
      chances_[basic_[row] - first_y] = amount > 1e-8 ? amount : 0;
    }
  }
  const auto normalise = [](double* first, int count) {
    const double sum = std::accumulate(first, first + count, 0.0);
    for (int k = 0; k < count; ++k) first[k] = sum > 0 ? first[k] / sum : k == 0;
  };
  normalise(chances_.data(), options_);
  for (std::size_t j = 0; j < mixtures_; j += count_) normalise(&weights_[j], count_);
}

void Backup::pivot_to_optimum() {
  std::iota(free_.begin(), free_.end(), 0);
  std::iota(basic_.begin(), basic_.end(), columns_);
  for (std::size_t pivots = 1; pivots < 200 * rows_; ++pivots) {
    if (pivots % 16 == 0) checkpoint();
    const double* prices = &at(rows_, 0);
    const std::size_t enter = std::min_element(prices, prices + columns_) - prices;
    if (!(prices[enter] < -1e-11)) return;
    double limit = INFINITY;
    for (std::size_t row = 0; row < rows_; ++row) {
      if (at(row, enter) > 1e-9)
        limit = std::min(limit, (std::max(0.0, at(row, columns_)) + 1e-13) / at(row, enter));
    }
    std::size_t leave = rows_;  // of the rows that bind within rounding, that of the largest pivot
    for (std::size_t row = 0; row < rows_; ++row) {
      if (!(at(row, enter) > 1e-9) || at(row, columns_) / at(row, enter) > limit) continue;
      if (leave == rows_ || at(row, enter) > at(leave, enter)) leave = row;
    }
    if (leave == rows_) return;
    double* lead = &at(leave, 0);
    const double inverse = 1 / lead[enter];
    lead[enter] = 1, lead[columns_] = std::max(0.0, lead[columns_]);
    for (std::size_t j = 0; j <= columns_; ++j) lead[j] *= inverse;
    for (std::size_t row = 0; row <= rows_; ++row) {
      double* line = &at(row, 0);
      const double factor = line[enter];
      if (row == leave || factor == 0) continue;
      line[enter] = 0;
      for (std::size_t j = 0; j <= columns_; ++j) line[j] -= factor * lead[j];
    }
    std::swap(basic_[leave], free_[enter]);
  }
}

void Backup::guarantee(double* out) const {
  std::fill_n(out, types_, INFINITY);
  for (int u = 0; u < u_count_; ++u) {
    double paid[max_types] = {};
    for (int option = 0; option < options_; ++option) {
      for (std::size_t j = column(u, option, 0), end = j + count_; j < end; ++j) {
        for (int i = 0; i < types_; ++i)
          paid[i] += chances_[option] * weights_[j] * vectors_[j * types_ + i];
      }
    }
    for (int i = 0; i < types_; ++i) out[i] = std::min(out[i], paid[i]);
  }
}

}  // namespace vexgame
