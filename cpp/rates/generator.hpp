// The generator of a Markov chain on the entries of a slice, as a sum of terms whose coefficients
// are given entry by entry. What it makes of V is the gain:  the sum of rate (V there - V here).
#pragma once

#include "rates/belief_rates.hpp"
#include "rates/state_rates.hpp"
#include "stencil/motion.hpp"

namespace vexgame {

// With its coefficients.
enum class TermKind {
  variance,    // along an axis of a grid: the variance
  axis,        // the same: the drift, and the variance
  covariance,  // of some axes of a grid: their covariance, row by row, and then any drift
  drift,       // in any space: the drift by axis
  source,      // the same: a column of sigma
  evidence,    // the same, and then that source's drift by type
  news,        // for two types: its strength
  signal,      // for more: its drift by type
  switching,   // the types' generator, row by row
  silence,     // by type, the rate of the jumps whose absence is evidence
  jump,        // its rate, or one by type; and then its target along each of `axes`, if it has one
  discount,    // its rate
};

struct Term {
  TermKind kind;
  std::vector<int> axes;
  int width;  // how many coefficients it has

  // Whether its rates are proportional to its only coefficient.
  bool is_linear() const {
    return kind == TermKind::variance || kind == TermKind::news || kind == TermKind::discount;
  }
};

// V, and where the legs between its nodes meet the exit.
struct Reading {
  Slice values{};
  Brinks brinks;
  int own_type = -1;  // whose payments the values are, if they are not V
};

struct Generator {
  // No coefficient is this large, unless a user's function has failed.
  static constexpr double largest = 1e250;

  std::vector<Term> terms;
  GridRates grid;  // it has no legs, unless the terms of a grid are among those
  SpaceRates space;
  BeliefRates beliefs;

  int width() const;

  // Whether a term has the coefficients, the axes and the space that its kind needs.
  bool fits(const Term& term) const;

  void add(const Term& term, const double* coefficients, Transitions& out) const;

  // Of all terms.
  void add(const double* coefficients, Transitions& out) const {
    for (const Term& term : terms) add(term, coefficients, out), coefficients += term.width;
  }

  double gain(const Transitions& found, const Slice& values) const;

 private:
  void add_source(const double* column, const double* tilts, Transitions& out) const;
  void add_jump(const Term& term, const double* coefficients, Transitions& out) const;
  double add_product(double rate, std::span<const Weight> nodes, const Mixture& columns,
                     Transitions& out) const;
};

}  // namespace vexgame
