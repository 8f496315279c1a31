// Selling's reduction writes a covariance as a sum of  weight * offset * offset^T,  with weights
// that are not negative and whole offsets. Second differences along those make a monotone stencil.
#pragma once

#include "machine/parallel.hpp"

namespace vexgame {

// For `count` matrices (count, dim, dim), writes dim (dim + 1) / 2 offsets and weights each. No
// offset is longer along an axis than `limits`, (count, dim), which are at least 1: where need be,
// the diagonal gains about the least that makes them fit. In over three dimensions each correlation
// takes a diagonal of the cell, and strong ones make weights negative.
void decompose(int dim, Index count, const double* matrices, const Index* limits, Index* offsets,
               double* weights);

}  // namespace vexgame
