// The rates that a scheme adds at the entries of its own rows, and the paces that those have.
#pragma once

#include "expr/function.hpp"
#include "rates/generator.hpp"

namespace vexgame {

// A chain's transitions, between entries that are numbered by node and then by belief.
struct ListedRates {
  std::vector<double> rates;
  std::vector<Index> sources, targets;
  std::vector<char> ends;  // whether the exit comes first, on the way to the target

  void add(double rate, Index source, Index target, bool is_cut = false) {
    rates.push_back(rate), sources.push_back(source), targets.push_back(target);
    ends.push_back(is_cut);
  }
  void add(const Transitions& found, int beliefs);
};

class NodeRates {
 public:
  struct Part {
    const Generator* generator;
    const Function* coefficients;  // of t, x and then the controls, if it is steered
  };

  // The rates of `common` are the same for all controls. A flux has the gain of `steered`, and
  // reads V through `reading` too. `x` is by axis, (rows, 1, 1, 1).
  // If `keeps`, the common rates never change, and their transitions are made only once.
  NodeRates(Reading& reading, Part common, bool keeps, Part steered, std::vector<Index> nodes,
            std::vector<Array> x, int threads);

  Reading& reading;
  // By entry, with room for a vector after the last.
  std::vector<double> gain, advection, diffusion, surplus, decay;

  // While it lives, a list that is not null gets all transitions: from one thread, in order.
  struct Listing {
    NodeRates& rates;
    Listing(NodeRates& own, ListedRates* list) : rates(own) { rates.listed_ = list; }
    ~Listing() { rates.listed_ = nullptr; }
  };

  Index rows() const { return Index(nodes_.size()); }
  int beliefs() const { return common_.generator->beliefs.count(); }
  int controls() const { return steered_.coefficients->inputs - 1 - int(x_.size()); }

  // Writes those of the common part at all rows, for the V that is being read.
  void begin(double t);

  // Adds the paces of the steered part at some rows, for the controls (components, rows, beliefs).
  void follow(double t, Index first, Index rows, const double* controls);

 private:
  void add(const Part& part, double t, Index first, Index rows, const double* controls);

  void add_kept();

  const Part common_, steered_;
  const bool keeps_;
  std::vector<Transitions> kept_;  // by entry, once they have been made
  const std::vector<Index> nodes_;
  const std::vector<Array> x_;
  const int threads_;
  ListedRates* listed_ = nullptr;
};

}  // namespace vexgame
