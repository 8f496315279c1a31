// The functions that are generated from a problem's graphs, and the operations that they call.
#pragma once

namespace vexgame::gpu {

namespace op {

#define VEXGAME_FUNCTION(name, arity, value)                                                   \
  VEXGAME_INLINE Real name(Real a, [[maybe_unused]] Real b = 0, [[maybe_unused]] Real c = 0) { \
    return Real(value);                                                                        \
  }
VEXGAME_OPERATIONS(VEXGAME_FUNCTION)
#undef VEXGAME_FUNCTION

}  // namespace op

// All results are in the core's sign.
struct Point {
  const Launch& l;
  const Entry& e;
  const Slopes<Real>* z = nullptr;
  int u = 0, v = 0;
};

struct NoiseTerms {
  Real variance[dim];  // along an axis that shares no noise
  Real drift[dim];     // that is not in H
  Real oblique;        // the total rate of the oblique jumps, if none were cut short
  Real live;           // 0 in the exit, and 1 elsewhere
};
VEXGAME_INLINE NoiseTerms noise_terms(Point at);

// What they are depends on the `rule`; see hamiltonian.hpp.
struct HamiltonianTerms {
  Real values[term_count];
};
VEXGAME_INLINE HamiltonianTerms hamiltonian_terms(Point at);

// At the time that a stage ends.
struct StopTerms {
  Real floor, ceiling;
};
VEXGAME_INLINE StopTerms stop_terms(Point at);

}  // namespace vexgame::gpu
