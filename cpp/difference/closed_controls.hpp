// The controls that attain the H of a closed form.
#pragma once

#include "difference/terms.hpp"

namespace vexgame {

// A component w of the form stands for the control  centre + reach w,  within the limits.
struct ControlScale {
  int component;  // counted through u and then v
  double least;   // the w of the control of least norm, which wins ties
  double centre, reach, lower, upper;
};

struct ClosedControls {
  ClosedForm form;
  int dim, columns;
  Index rows;                        // of its tables, which are (rows or 1, 1, 1, columns or 1)
  std::vector<ControlScale> scales;  // (columns or 1, the form's components)
  std::vector<double> fixed;         // each component of a player who has no choice, and any other
};

// Points are some rows times the columns.
struct ClosedJob {
  Index first, rows;
  const double* z;   // (dim, points)
  double* controls;  // (components, points)
  double* h;         // (points)
};

}  // namespace vexgame
