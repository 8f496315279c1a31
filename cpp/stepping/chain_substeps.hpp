// A scheme that has nothing but rates: Kushner and Dupuis's chain, in Heun's substeps.
#pragma once

#include "difference/native_flux.hpp"
#include "rates/node_rates.hpp"
#include "stepping/first_part.hpp"

namespace vexgame {

// Writes F, (rows, beliefs), for a flux without slopes that has the gain of the steered rates.
// Returns the fastest pace, which is infinite if F is not finite.
double chain_flow(NodeRates& rates, NativeFlux& flux, double t, const Slice& values, double* flow,
                  int threads);

struct ChainSubsteps {
  NodeRates* rates;
  NativeFlux* flux;
  double length;  // of the step
  Slice slice;    // which it writes. It begins with the rates' rows
  // Applies the stops and the exit of a time to those. It is empty if there are none.
  std::function<void(double t)> stop;
  SubstepCalls calls;
  Index substeps = 0;  // Euler's, of which each of Heun's takes two

  // Goes back to time t from `later`, and returns the rows that it ends in, by their own numbers.
  Slice advance(double t, Slice later, int threads);
};

}  // namespace vexgame
