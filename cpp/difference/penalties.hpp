// The slopes within three cells of a penalty, which would round their stencils away.
#pragma once

#include "formulas/weno.hpp"

namespace vexgame::VEXGAME_LEVEL {

// As `weno`, with V going on straight in place of the penalty. Only a slope to the penalty itself
// sees it.
template <class Read>
VEXGAME_INLINE Weno<Lanes> beside_penalties(Read y, Band<double> band, bool creased,
                                            Lanes infinite) {
  const auto unless = [=](Lanes jump, Lanes usual, Lanes other) VEXGAME_LAMBDA {
    return if_less(absolute(jump), infinite, usual, other);
  };
  const Lanes back = y(0) - y(-1), forth = y(1) - y(0);
  Lanes line[7], *middle = line + 3;
  *middle = y(0);
  for (const int way : {-1, 1}) {
    Lanes rise = way < 0 ? -unless(forth, forth, 0) : unless(back, back, 0), most = 0;
    for (int k = way; k != 4 * way; k += way) {
      most = greater(most, absolute(y(k) - y(0)));
      middle[k] = unless(most, y(k), middle[k - way] + rise), rise = middle[k] - middle[k - way];
    }
  }
  Weno<Lanes> found = weno([=](int k) VEXGAME_LAMBDA { return middle[k]; }, band, creased);
  found.plain = {back, forth};
  return found;
}

}  // namespace vexgame::VEXGAME_LEVEL
