// Reads the first field round a node. Ghosts are computed where they are read.
#pragma once

namespace vexgame::gpu {

// The ghosts past one edge of an axis that extrapolates.
struct Continuation {
  Real here, second, third;
  bool bends;

  // value(k) is V at node k of the axis. `flags` are those of the node on the edge.
  template <class Value>
  VEXGAME_INLINE Continuation(const Axis& axis, int a, int side, unsigned flags, Value value) {
    const int edge = side * (axis.count - 1), inward = 1 - 2 * side;
    here = value(edge), second = value(edge + inward);
    third = value(edge + inward * (axis.count > 2 ? 2 : 1));
    bends = flags >> a & 1;
  }

  VEXGAME_INLINE Real at(const Launch& l, int layer) const {
    return limited_ghost(layer, here, second, third, bends, l.least, l.most);
  }
};

VEXGAME_INLINE unsigned ghost_flags(const Launch& l, long long place) {
  return has_slopes ? fetch(l.bends + place) : 0;
}

// V along an axis.
struct Stencil {
  Real values[2 * ghost_layers + 1];

  VEXGAME_INLINE Real operator()(int cells) const { return values[ghost_layers + cells]; }
};

template <int A>
VEXGAME_INLINE Stencil stencil(const Launch& l, const Entry& e, Real here) {
  const Axis& axis = l.axes[A];
  const int k = afresh(e.k[A]), start = e.row - k * axis.stride;
  const Real* plane = l.first + e.plane;
  Stencil y;
  each<2 * ghost_layers + 1>([&](auto j) {
    y.values[j] = j == ghost_layers ? here : fetch(plane + (start + fetch(axis.image + k + j)));
  });
  if constexpr (extrapolates[A]) {
    each<2>([&](auto side) {
      const int room = side ? axis.count - 1 - k : k, way = 2 * side - 1;
      if (room >= ghost_layers) return;
      const Continuation ghosts(
          axis, A, side, ghost_flags(l, e.place() + way * room * axis.stride),
          [&](int node) { return fetch(plane + (start + node * axis.stride)); });
      each<ghost_layers + 1, 1>([&](auto layer) {
        const Real ghost = ghosts.at(l, layer);
        each<ghost_layers + 1, layer.value>([&](auto cells) {
          Real& value = y.values[ghost_layers + way * cells];
          value = cells - layer == room ? ghost : value;
        });
      });
    });
  }
  return y;
}

// The row that a place along an axis repeats, or else that of the edge, times the stride.
template <int A>
VEXGAME_INLINE int image(const Launch& l, int k) {
  const Axis& axis = l.axes[A];
  if constexpr (wraps[A]) k = (k % axis.count + axis.count) % axis.count;
  return fetch(axis.image + ghost_layers + k);
}

// V at the places k along the axes from A on, which may be among the ghosts of several. The earlier
// axes add up to the entry `start`. A corner continues the ghosts of the later axes.
template <int A>
__noinline__ Real among_ghosts(const Launch& l, const int* k, long long start) {
  if constexpr (A == dim) {
    return fetch(l.first + start);
  } else {
    const Axis& axis = l.axes[A];
    const int side = k[A] > 0, layer = side ? k[A] - axis.count + 1 : -k[A];
    if (!extrapolates[A] || layer <= 0) return among_ghosts<A + 1>(l, k, start + image<A>(l, k[A]));
    long long edge = start;
    each<dim, A>([&](auto a) { edge += image<a.value>(l, k[a]); });
    const auto value = [&](int node) {
      return among_ghosts<A + 1>(l, k, start + node * axis.stride);
    };
    return Continuation(axis, A, side, ghost_flags(l, edge), value).at(l, layer);
  }
}

// V at so many cells from a node along each axis.
VEXGAME_INLINE Real shifted(const Launch& l, const Entry& e, const int* offsets) {
  int k[dim], row = 0;
  bool is_inside = true;
  each<dim>([&](auto a) {
    k[a] = e.k[a] + fetch(offsets + a), row += k[a] * l.axes[a].stride;
    is_inside &= k[a] >= 0 && k[a] < l.axes[a].count;
  });
  return is_inside ? fetch(l.first + e.plane + row) : among_ghosts<0>(l, k, e.plane);
}

// A bit for each axis along which all the rows of a node's stencil are affine in the belief.
VEXGAME_INLINE unsigned affine_axes(const Launch& l, const Entry& e) {
  unsigned axes = 0;
  if (!straightens || !fetch(l.affine + e.row)) return axes;
  each<dim>([&](auto a) {
    const Axis& axis = l.axes[a];
    unsigned all = 1;
    each<2 * ghost_layers + 1>([&](auto j) {
      all &= fetch(l.affine + (e.row - e.k[a] * axis.stride + fetch(axis.image + e.k[a] + j)));
    });
    axes |= all << a;
  });
  return axes;
}

}  // namespace vexgame::gpu
