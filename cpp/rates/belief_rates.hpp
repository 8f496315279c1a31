// The belief's drift and its news as transitions between the belief nodes.
//
// Two types go to the neighbouring nodes of their line. More are read on the fixed triangulation.
#pragma once

#include "envelope/line.hpp"
#include "rates/transitions.hpp"

namespace vexgame {

class BeliefRates {
 public:
  using Vector = std::array<double, max_types>;

  // A `triangulation` is needed from three types on. A signal then moves the belief by up to
  // `reach` cells, each of which is `cell` wide.
  BeliefRates(const Beliefs& beliefs, const Hull* triangulation, double cell, double reach);

  int types() const { return beliefs_.types; }
  int count() const { return beliefs_.count; }
  Vector belief(int column) const;

  // Of a belief, which need not sum to 1. The walk starts at a column.
  Mixture locate(const Vector& p, int near) const;

  void drift(const Vector& velocity, Transitions& out) const;

  // For two types: the sum over the signals of the squared gap between their drifts.
  void news(double strength, Transitions& out) const;

  // For more: one signal's drift by type.
  void signal(const double* drifts, Transitions& out) const;

 private:
  struct Neighbour {
    int column;
    double gap;
  };

  Mixture locate(const Vector& p, Hull::Facet& facet) const;
  // How long the belief may move at a velocity: for so many cells, and within the simplex.
  double time_for(const Vector& p, const Vector& velocity, double cells) const;
  Mixture end(int column, const Vector& velocity, double time) const;
  double add(double rate, const Mixture& end, Transitions& out) const;

  Beliefs beliefs_;
  const Hull* triangulation_;
  double cell_, reach_;
  Line line_;
  std::vector<std::array<Neighbour, 2>> neighbours_;  // of two types: below, and above
  std::vector<Hull::Facet> facets_;                   // of more: one at each node
};

}  // namespace vexgame
