// H at the slopes of some rows, by one of several rules. With pure graphs none returns to Python.
#pragma once

#include <optional>

#include "difference/closed_controls.hpp"
#include "envelope/nodes.hpp"
#include "expr/timed_tables.hpp"
#include "game/control_search.hpp"
#include "game/stage_game.hpp"

namespace vexgame {

// Some consecutive rows, at one time.
struct FluxBlock {
  double t;
  Index first, rows;
  int dim, beliefs;
  std::vector<Array> tables;  // what depends on x and p alone, at these rows
  double* sides;              // (2, dim, rows, beliefs): slopes, which it turns into speeds
  double* h;                  // (rows, beliefs)
  double* witness;            // (any, rows, beliefs): what explains an H that is not finite
  int threads;

  Index size() const { return rows * beliefs; }

  // t, and the tables at some of its rows.
  std::vector<Array> inputs(Index begin, Index end) const {
    std::vector<Array> found{Array{&t}};
    for (const Array& table : tables) found.push_back(table.rows(begin, end - begin));
    return found;
  }
};

struct FluxRule {
  std::function<void(const FluxBlock&)> apply;
  int witnesses;
  // If not, `sides` is z, (dim, rows, beliefs), and stays as it is.
  bool upwinds;
  // Unless it is null, the rule gives this function of t, the tables and z, in the user's sign.
  // Then z is the witness.
  const Function* bare = nullptr;
  double rounding = 0;  // of that, relative
};

FluxRule bare_hamiltonian(const Function& h, double rounding);

// `flux` maps t, the tables and the slopes to H and the speeds. The witnesses are the slopes.
FluxRule traced_flux(const Function& flux, int dim);

// The witnesses are the controls.
FluxRule searched_flux(const ControlSearch& search, bool upwinds);

// The same, without upwinding. Unless it is null, `timed` writes some of the form's tables.
FluxRule closed_flux(const ClosedControls& closed, TimedTables* timed);

// `terms` maps t and the tables to the drift and the costs, for every pair of controls. If it is
// null, the tables are those themselves. `game` has no tables.
FluxRule listed_flux(const Function* terms, const StageGame& game, const Beliefs& beliefs,
                     bool upwinds);

class NativeFlux {
 public:
  // The first entry at which H was not finite.
  struct Failure {
    double t;
    Index row;
    int belief;
    std::vector<double> witness;
  };

  NativeFlux(FluxRule rule, std::vector<Array> tables, int dim, int beliefs)
      : rule_(std::move(rule)), tables_(std::move(tables)), dim_(dim), beliefs_(beliefs) {}

  // H at some rows. It is valid until the next call.
  const double* operator()(double t, Index first, Index rows, double* sides, int threads) {
    const double* h = unchecked(t, first, rows, sides, threads);
    return check(t, first, rows, sides), h;
  }

  // The same in two parts. The second notes a failure.
  const double* unchecked(double t, Index first, Index rows, double* sides, int threads);
  void check(double t, Index first, Index rows, const double* sides);

  // Those of the last call, (witness_count, rows, beliefs).
  const double* witnesses() const { return witness_.data(); }
  int witness_count() const { return rule_.witnesses; }

  int dim() const { return dim_; }
  bool upwinds() const { return rule_.upwinds; }
  double rounding() const { return rule_.rounding; }

  // For a bare H: raises each alpha to the steepest of some chords along an axis, within its span
  // around z. Both are (rows, beliefs). It leaves a row whose spans are all 0.
  void raise_to_chords(double t, Index first, Index rows, const double* z, int axis,
                       const double* spans, double* alpha);

  std::optional<Failure> failure;
  Buffer slopes;  // room for its caller's

 private:
  FluxRule rule_;
  std::vector<Array> tables_;
  int dim_, beliefs_;
  Buffer h_, witness_;
  std::unique_ptr<Evaluator> chords_;
};

}  // namespace vexgame
