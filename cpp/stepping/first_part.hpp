// What acts on a whole slice, in substeps of its own, before a step's kernel reads it.
#pragma once

#include <functional>

#include "machine/parallel.hpp"

namespace vexgame {

// What it asks of its caller. All processes make the same calls.
struct SubstepCalls {
  // The flux has failed. It throws if it knows why.
  std::function<void()> explain;
  // The largest of a number over the processes. It is empty if there is only one.
  std::function<double(double)> largest;
  // Throws: at that time the pace is one that no substep can follow.
  std::function<void(double t, double pace)> refuse;
  // Fills the halo of one of its slices.
  std::function<void(int)> pause;

  // After how many passes over so many entries it pauses. A lone process does so only to heed a
  // deadline, about every tenth of a second.
  Index between_pauses(Index entries) const { return largest ? 1 : 1 + (Index{1} << 21) / entries; }
};

}  // namespace vexgame
