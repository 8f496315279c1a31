// The linear system that gives the value of a Markov chain:  diagonal x - chain x = b.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "machine/parallel.hpp"

namespace vexgame {

// A square matrix, row by row. Terms in the same place add up.
struct SparseRows {
  struct Term {
    Index column;
    double value;

    bool operator==(const Term&) const = default;
  };

  std::vector<Index> starts{0};  // of each row's terms, and then their end
  std::vector<Term> terms;

  bool operator==(const SparseRows&) const = default;

  Index size() const { return Index(starts.size()) - 1; }
  std::span<const Term> row(Index i) const {
    return {terms.data() + starts[i], terms.data() + starts[i + 1]};
  }
  void end_row() { starts.push_back(Index(terms.size())); }

  double times(Index i, const double* x) const {
    double sum = 0;
    for (const auto [column, value] : row(i)) sum += value * x[column];
    return sum;
  }
};

// It is solved class by class, where the states of a class all lead to each other. Without noise
// most classes are single states, and stops cut the others up. A huge value rounds away none that
// does not depend on it.
class ChainSystem {
 public:
  // Replaces a right side by the solution.
  using Solver = std::function<void(double*)>;
  // For the matrix of a class that is no narrow band, or needs pivoting.
  using Factorise = std::function<Solver(const SparseRows&)>;

  ChainSystem(SparseRows chain, double diagonal, const Factorise& general);

  const SparseRows& chain() const { return chain_; }

  // Replaces b by x.
  void solve(double* b) const;

 private:
  struct Class {
    Index begin, end;  // in `order_`
    Index below = 0, above = 0;
    Index offset = 0;  // of its band in `bands_`
    Solver general = {};

    Index size() const { return end - begin; }
    // Of the diagonal entry of one of its rows in `bands_`.
    Index middle(Index row) const { return offset + row * (below + above + 1) + below; }
  };

  void find_classes();
  template <class F>
  void each_entry(const Class& own, Index row, F f) const;
  bool factorise_band(Class& own);
  void solve_band(const Class& own, double* x) const;

  SparseRows chain_;
  double diagonal_;
  // The states by class, and each state's place among those. A class leads only to earlier ones.
  std::vector<Index> order_, places_;
  std::vector<Class> classes_;
  std::vector<double> bands_;
};

}  // namespace vexgame
