// The terms that do not depend on V: the noise as the rates of jumps, and the exit's cuts.
//
// An axis with noise of its own jumps to its neighbours. Axes that share noise jump along the
// offsets of Selling's reduction. A leg that meets the exit ends there, with Shortley and Weller's
// weights.
#pragma once

#include <map>

#include "difference/lattice.hpp"
#include "difference/terms.hpp"
#include "flow/grid_legs.hpp"
#include "rates/noise_stencil.hpp"

namespace vexgame {

class LinearTerms {
 public:
  struct Data {
    // Of t and x: the covariance, (dim, dim), and then the drift by axis if there is one.
    const Function* motion;
    std::vector<std::vector<int>> groups;  // the axes that may share noise
    std::vector<Index> longest;            // by axis
    std::optional<ExitEdge> edge;
    const Function* payoffs;  // of t and x: the exit's, by type
    bool motion_moves, edge_moves, payoffs_move;
  };

  LinearTerms(const Lattice& lattice, const GridLegs& legs, Data data);

  // Brings the noise, `live` and the cuts of `terms` to time t. They hold views of this object.
  void update(double t, Terms& terms);

  const GridLegs& legs() const { return legs_; }
  // Of the oblique jumps, in cells, (jumps, dim).
  const std::vector<Index>& offsets() const { return offsets_; }
  // The node that an oblique jump goes to.
  Index target(Index jump) const {
    return legs_.grid().neighbour(jump_nodes_[jump], &offsets_[jump * dim_]);
  }

 private:
  void find_cuts(double t, Terms& terms);
  std::vector<double> payoffs_at(double t, const CutLegs& found);
  void write_noise(double t, Terms& terms);
  void add_neighbours(int axis, const Array& variance, Terms& terms);
  void add_oblique(double t, Noise& noise);
  void list_oblique(Index row, const std::vector<int>& group, Noise& noise);
  Noise::Ending& end_leg(Index row, double rate, const double* payoff);
  double* table_for(int slot, Index count, Table& table);

  const Lattice& lattice_;
  const GridLegs& legs_;
  const Data data_;
  const int dim_;
  std::vector<Index> nodes_, around_;  // its own, and with the halo
  Components points_;
  std::vector<char> in_box_;
  std::unique_ptr<Evaluator> motion_, payoffs_;
  std::optional<double> time_;
  std::vector<Array> coefficients_;  // what `motion_` has given
  CutLegs met_;                      // of the own rows, which number the legs
  std::vector<double> live_, whole_;
  std::map<Index, Noise::Ending> endings_;
  std::vector<Index> jump_nodes_, offsets_;  // of the oblique jumps
  std::vector<double> tables_[3 * max_dim];
};

}  // namespace vexgame
