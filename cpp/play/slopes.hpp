// The gradient of V that play follows.
#pragma once

#include "reading/discretisation.hpp"
#include "stencil/patches.hpp"

namespace vexgame {

// At each point x (count, dim), with its `cells`, of V as blend_of(point) gives it; (count, dim).
// That of cubics looks to one side, so that play does not balance on a ridge. A value that is
// `infinite` in size has a penalty in it.
Numbers play_slopes(const Discretisation& where, const double* x, const double* cells, Index count,
                    double infinite, const std::function<Blend(Index)>& blend_of);

}  // namespace vexgame
