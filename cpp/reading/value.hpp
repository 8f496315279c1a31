// V and its gradient between the nodes: to the scheme's order in t and x.
#pragma once

#include "reading/discretisation.hpp"

namespace vexgame {

// How one solution is read.
struct ValueRule {
  const Discretisation* where;
  KeptSteps kept;
  bool has_finer_steps;  // whether the solve's own steps were shorter than the kept ones
  bool is_cut_at_exit;   // whether no cubic may reach across the exit's edge
  bool has_walls, has_exit, has_constraint;
  double infinite;  // a value of this size has a penalty in it
};

// Paired slices, states and beliefs.
struct SlicePoints {
  explicit SlicePoints(const Discretisation& where)
      : dim(where.dim()), types(where.beliefs.types) {}

  int dim, types;
  Indices slices;
  Numbers x, p;

  Index size() const { return std::ssize(slices); }
  const double* state(Index k) const { return x.data() + k * dim; }
  const double* belief(Index k) const { return p.data() + k * types; }

  void reserve(Index count) {
    slices.reserve(count), x.reserve(count * dim), p.reserve(count * types);
  }
  void add(Index slice, const double* state, const double* belief) {
    slices.push_back(slice);
    x.insert(x.end(), state, state + dim), p.insert(p.end(), belief, belief + types);
  }
};

// Groups of nodes. Each is read in one slice, at one belief.
struct NodeGroups {
  Indices slices, sizes, nodes;
  Numbers p;
};

// Answers what only Python can. An output has its size already.
class ValueHelper {
 public:
  // Throws an error that says so.
  virtual void not_kept(Index step) = 0;

  // At each node, if they are not in memory, or are to be read on each row's hull.
  virtual void values(const NodeGroups& groups, Numbers& out) = 0;
  virtual void exited(const NodeGroups& groups, Truths& out) = 0;

  // Among walls: each point's nodes and weights, (count, width), and whether they are a cubic's.
  virtual void weigh(const SlicePoints& points, Indices& nodes, Numbers& weights,
                     Truths& is_cubic) = 0;
  // Whether a wall is on the way from each point to its end, (count, dim).
  virtual void blocked(const SlicePoints& points, const Numbers& ends, Truths& out) = 0;

  // Mends what was read in the cells that the constraint cuts.
  virtual void constrain(const SlicePoints& points, Numbers& values) = 0;

 protected:
  ~ValueHelper() = default;
};

// Paired times, states (count, dim) and beliefs (count, types).
struct Questions {
  Index count;
  const Index* steps;
  const double *fractions, *x, *p;
};

// It serves one thread.
class ValueReader {
 public:
  // The helper reads any field that is null.
  ValueReader(const ValueRule& rule, const KeptFields& fields, ValueHelper& helper)
      : rule_(rule), where_(*rule.where), fields_(fields), helper_(helper) {}

  // Each returns where the kept times are too far apart to tell.
  Truths values(const Questions& asked, double* out);
  // (count, dim). It is central, unless an edge, a wall, an exit or an infinite V lies to one side.
  Truths gradients(const Questions& asked, double* out);

  // As the scheme reads them, whatever the constraint is.
  Numbers in_slices(const SlicePoints& points);

 private:
  Index slice(Index step);
  Truths are_cubic(const SlicePoints& points);
  Truths are_exited(const NodeGroups& groups);
  void shut_at_exit(const SlicePoints& centres, const Numbers& beside, Truths& is_shut);
  void block_of_gradients(const Questions& asked, double* out, std::uint8_t* doubts);

  const ValueRule& rule_;
  const Discretisation& where_;
  const KeptFields fields_;
  ValueHelper& helper_;
};

}  // namespace vexgame
