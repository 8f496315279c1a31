// Bayes' rule at the belief nodes, for what is seen in one step from each row's state.
#pragma once

#include <span>

#include "belief/motion.hpp"
#include "envelope/hull.hpp"
#include "envelope/line.hpp"
#include "machine/parallel.hpp"

namespace vexgame {

// The outcome with the likelihoods L takes p to  p L / (p . L),  with the chance p . L.
class Evidence {
 public:
  struct Given {
    Beliefs beliefs;
    // For three types or more: null to read each row's own hull.
    const Hull* triangulation;
    // A row has one motion for each of its kind's `parts`, which sums over some `outcomes`.
    int parts, outcomes;
    std::vector<double> likelihoods;  // (kinds, parts, outcomes, types)
    std::vector<int> kinds;           // by row, or one for all
    std::vector<double> transition;   // (types, types), by which the types then switch; or empty
    // For two types: read three nodes that have the posteriors' mean and variance. Interpolation at
    // each posterior would add to that variance in every step.
    bool keeps_variance;
  };

  // One thread's.
  struct Workspace {
    int kind = -1;
    std::vector<BeliefMotion> motions;
    std::vector<int> columns;
  };

  // Unless all the motions fit in `bytes`, each is made when it is asked for.
  Evidence(Given given, Index bytes, int threads);

  Index rows() const { return Index(given_.kinds.size()); }
  int parts() const { return given_.parts; }
  int kind(Index r) const { return given_.kinds[rows() > 1 ? r : 0]; }
  bool on_hull() const { return given_.beliefs.types > 2 && !given_.triangulation; }

  // One for each part. They are valid until the workspace is used again.
  std::span<const BeliefMotion> motions(Index r, Workspace& work) const;

  // The same motion as each type meets it. Row r has a vector of payoffs by type at each node,
  // (count, types), and `out` gets their expectations from before the motion. It needs one part,
  // and the posteriors on the triangulation.
  void read_by_type(Index r, const double* vectors, Workspace& work, double* out) const;
  bool reads_by_type() const { return parts() == 1 && !on_hull() && !given_.keeps_variance; }
  const Beliefs& beliefs() const { return given_.beliefs; }

 private:
  const double* transition() const {
    return given_.transition.empty() ? nullptr : given_.transition.data();
  }
  void make(int kind, BeliefMotion* motions, std::vector<int>& columns) const;
  void on_line(const double* likelihood, int* columns, double* weights) const;
  void on_three_nodes(const double* likelihood, int* columns, double* weights) const;
  std::pair<double, double> reached(const double* likelihood, int node) const;
  double posterior(const double* likelihood, int node, std::int64_t* point) const;

  const Given given_;
  Line line_;  // for two types
  std::vector<BeliefMotion> kept_;
};

}  // namespace vexgame
