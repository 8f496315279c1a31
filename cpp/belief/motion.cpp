#include "belief/motion.hpp"

#include <cstddef>

namespace vexgame {

void BeliefMotion::set_columns(const int* columns, int term_count, int count) {
  terms = term_count;
  starts.clear(), offsets.clear();
  for (int m = 0; m < count; ++m) {
    bool same = m > 0;
    const int* column = columns + m;
    for (int j = 0; j < terms && same; ++j, column += count) same = column[0] == column[-1] + 1;
    if (same) continue;
    starts.push_back(m);
    for (int j = 0; j < terms; ++j) offsets.push_back(columns[std::size_t(j) * count + m] - m);
  }
  starts.push_back(count);
}

}  // namespace vexgame
