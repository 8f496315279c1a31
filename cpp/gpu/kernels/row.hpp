// Turns a node's Y into V: the stops, and the envelope for two types.
#pragma once

namespace vexgame::gpu {

VEXGAME_INLINE Real clipped(const Launch& l, const Entry& e, Real y, StopTerms stops, Met& met) {
  if (checks_stops && !(stops.floor <= stops.ceiling)) {
    const bool cross = stops.floor > stops.ceiling;  // or else one is not a number
    met.finite &= cross;
    if (!cross ||
        (stops.floor - stops.ceiling > l.slack * absolute(stops.floor) && !is_outer(l, e)))
      testify(l.findings->crossing, {l, e}, l.time);
  }
  if (has_ceiling) y = lesser(stops.ceiling, y);
  return has_floor ? greater(stops.floor, y) : y;
}

// Lowers y to its convex envelope over the ascending x, by Andrew's monotone chain.
VEXGAME_INLINE void lower_to_envelope(Real* y, const Real* x, int count) {
  short hull[row_capacity];
  int size = 0;
  for (int m = 0; m < count; ++m) {
    for (; size > 1; --size) {
      const int a = hull[size - 2], b = hull[size - 1];
      const Real start = fetch(x + a);
      if ((y[b] - y[a]) * (fetch(x + m) - start) < (y[m] - y[a]) * (fetch(x + b) - start)) break;
    }
    hull[size++] = short(m);
  }
  for (int k = 1; k < size && size < count; ++k) {
    const int a = hull[k - 1], b = hull[k];
    if (b == a + 1) continue;
    const Real start = fetch(x + a), slope = (y[b] - y[a]) / (fetch(x + b) - start);
    for (int m = a + 1; m < b; ++m) y[m] = lesser(y[a] + slope * (fetch(x + m) - start), y[m]);
  }
}

// Notes whether a node's row of the output is affine.
template <class Row>
VEXGAME_INLINE void classify(const Launch& l, int node, Row row) {
  if (!straightens) return;
  Real pure[types];
  each<types>([&](auto i) { pure[i] = row(fetch(l.order + i)); });
  l.out_affine[node] = is_affine(row, pure, l.by_type, types, l.count, l.scale);
}

VEXGAME_INLINE void classify_output(const Launch& l, int node) {
  classify(l, node, [&](int m) { return l.out[(long long)m * l.rows + node]; });
}

// Calls y(turn) at each belief of the entry, and writes V.
template <class Y>
VEXGAME_INLINE void write_row(const Launch& l, Entry& e, Met& met, Y y) {
  Real row[row_capacity];
#pragma unroll 1
  for (int turn = 0; turn < belief_count(l); ++turn) {
    e.choose(l, types == 1 ? 0 : fetch(l.order + turn));
    const StopTerms stops = stop_terms({l, e});  // first, so that all loads are under way at once
    const Real found = y(turn);
    met.finite &= std::isfinite(found);
    if (l.unclipped) l.unclipped[e.place()] = found;
    (has_envelope ? row[e.m] : l.out[e.place()]) = clipped(l, e, found, stops, met);
  }
  if (!has_envelope) return classify_output(l, e.row);
  lower_to_envelope(row, l.by_type + rising_type * l.count, l.count);
  for (int m = 0; m < l.count; ++m) l.out[(long long)m * l.rows + e.row] = row[m];
  classify(l, e.row, [&](int m) { return row[m]; });
}

}  // namespace vexgame::gpu
