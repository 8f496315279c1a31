// The simplex method for small dense programs: maximise c x, where A x <= b, x >= 0 and b >= 0.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "machine/parallel.hpp"

namespace vexgame {

// A view of (rows + 1, columns + 1) numbers. A row belongs to a basic variable, and ends with its
// amount. A column belongs to a variable that is 0, and ends with its price.
template <class Real>
struct Tableau {
  Real* entries;
  int rows, columns;

  Real& at(int row, int column) const { return entries[Index{row} * (columns + 1) + column]; }
  Real amount(int row) const { return std::max(Real(0), at(row, columns)); }

  // Harris's ratio test: of the rows that bind within `slack`, that of the largest pivot; or -1.
  int leaving(int enter, Real least_pivot, Real slack) const {
    int leave = -1;
    Real limit = 1e200;
    for (int i = 0; i < rows; ++i) {
      if (!(at(i, enter) > least_pivot)) continue;
      if (const Real ratio = (amount(i) + slack) / at(i, enter); ratio < limit)
        limit = ratio, leave = i;
    }
    for (int i = 0; i < rows && slack > 0; ++i) {
      if (at(i, enter) > least_pivot && at(i, columns) <= limit * at(i, enter))
        least_pivot = at(i, enter), leave = i;
    }
    return leave;
  }

  // Exchanges the variables of a row and a column.
  void pivot(int leave, int enter) const {
    Real* const lead = &at(leave, 0);
    const Real inverse = Real(1) / lead[enter];
    if (lead[columns] < 0) lead[columns] = 0;
    for (int j = 0; j <= columns; ++j) lead[j] = lead[j] * inverse;
    for (int i = 0; i <= rows; ++i) {
      Real* const line = &at(i, 0);
      const Real factor = line[enter];
      if (i == leave || factor == 0) continue;
      for (int j = 0; j <= columns; ++j) line[j] -= factor * lead[j];
      line[enter] = -factor * inverse;
    }
    lead[enter] = inverse;
  }
};

struct PivotRule {
  double least_gain, least_pivot, slack;  // what is smaller counts as rounding
  Index most_pivots;
  bool by_index = false;  // Bland's choice of the entering variable, against cycling
};

// One thread's workspace.
template <class Real>
class Simplex {
 public:
  // Returns room, for the caller to fill with A, with b as the last column and -c as the last row.
  Tableau<Real> start(int rows, int columns) {
    entries_.resize(std::size_t(rows + 1) * (columns + 1));
    free_.resize(columns), std::iota(free_.begin(), free_.end(), 0);
    basic_.resize(rows), std::iota(basic_.begin(), basic_.end(), columns);
    return tableau();
  }

  // Writes x and, if they are wanted, the prices of the constraints. Rounding or the limit on the
  // pivots may end it short of the optimum, so the caller must judge them.
  void maximise(const PivotRule& rule, double* x, double* prices = nullptr) {
    const Tableau<Real> table = tableau();
    for (Index pivots = 1; pivots <= rule.most_pivots; ++pivots) {
      if (pivots % 16 == 0) checkpoint();
      const int enter = entering(&table.at(table.rows, 0), rule);
      const int leave = enter < 0 ? -1 : table.leaving(enter, rule.least_pivot, rule.slack);
      if (leave < 0) break;
      table.pivot(leave, enter);
      std::swap(basic_[leave], free_[enter]);
    }
    const auto write = [&](int variable, Real amount, Real price) {
      if (variable < table.columns) {
        x[variable] = double(amount);
      } else if (prices) {
        prices[variable - table.columns] = std::max(0.0, double(price));
      }
    };
    for (int i = 0; i < table.rows; ++i) write(basic_[i], table.amount(i), 0);
    for (int j = 0; j < table.columns; ++j) write(free_[j], 0, table.at(table.rows, j));
  }

 private:
  Tableau<Real> tableau() { return {entries_.data(), int(basic_.size()), int(free_.size())}; }

  // The column of the steepest gain, or of the first variable that gains; or -1.
  int entering(const Real* prices, const PivotRule& rule) const {
    int enter = -1;
    Real bar = -rule.least_gain;
    for (int j = 0; j < int(free_.size()); ++j) {
      if (!(prices[j] < bar)) continue;
      if (!rule.by_index) bar = prices[j];
      if (!rule.by_index || enter < 0 || free_[j] < free_[enter]) enter = j;
    }
    return enter;
  }

  std::vector<Real> entries_;
  std::vector<int> basic_, free_;  // the variables: those of x, and then each row's slack
};

// Scales amounts to a sum of 1. If there are none, the first takes all.
inline void normalise(double* amounts, int count) {
  const double sum = std::accumulate(amounts, amounts + count, 0.0);
  for (int k = 0; k < count; ++k) amounts[k] = sum > 0 ? amounts[k] / sum : k == 0;
}

}  // namespace vexgame
