// The kernels. Each has a thread for every node, unless it says otherwise.
#pragma once

#define VEXGAME_KERNEL(name)                                                   \
  extern "C" __global__ void __launch_bounds__(block_threads, resident_blocks) \
      name(const __grid_constant__ Launch l)

namespace vexgame::gpu {

VEXGAME_INLINE unsigned thread_number() { return blockIdx.x * blockDim.x + threadIdx.x; }
VEXGAME_INLINE bool has_node(const Launch& l) { return thread_number() < unsigned(l.rows); }

// From the host's layout to the output.
VEXGAME_KERNEL(load) {
  if (!has_node(l)) return;
  const long long node = thread_number();
  for (long long m = 0; m < l.count; ++m)
    l.out[m * l.rows + node] = Real(l.rows_out[node * l.count + m]);
  classify_output(l, int(node));
}

// From the first field to the host's layout.
VEXGAME_KERNEL(unload) {
  if (!has_node(l)) return;
  const long long node = thread_number();
  for (long long m = 0; m < l.count; ++m)
    l.rows_out[node * l.count + m] = double(l.first[m * l.rows + node]);
}

// A thread for each node of each face that extrapolates. Those that share a node write the same.
VEXGAME_KERNEL(bend_ghosts) {
  long long rest = thread_number();
  int node = -1;
  each<dim>([&](auto a) {
    if constexpr (extrapolates[a.value]) {
      const int stride = l.axes[a].stride, count = l.axes[a].count;
      if (const int faces = l.rows / count * 2; rest >= 0 && (rest -= faces) < 0) {
        const int own = int(rest + faces), face = own / stride;
        node = (face / 2 * count + face % 2 * (count - 1)) * stride + own % stride;
      }
    }
  });
  if (node < 0) return;
  Entry e(l, node);
  for (int m = 0; m < belief_count(l); ++m) {
    e.choose(l, m);
    const Real* here = l.first + e.place();
    Slopes<Real> z[dim];
    each<dim>([&](auto a) {
      const Cells& cells = l.axes[a].cells[e.k[a]];
      z[a].behind = z[a].ahead =
          edge_slope(fetch(here), fetch(here + cells.other[0]), fetch(here + cells.other[1]),
                     cells.quotient[0], cells.quotient[1], l.scale);
    });
    Real signs[dim];
    directions({l, e, z}, signs);
    unsigned flags = 0;
    each<dim>([&](auto a) {
      flags |= unsigned(ghosts_bend(e.k[a] == 0 ? signs[a] : -signs[a], l.axes[a].count)) << a;
    });
    l.bends[e.place()] = (unsigned char)flags;
  }
}

// Keeps F of the first field.
VEXGAME_KERNEL(probe) {
  Met met;
  if (has_node(l)) {
    Entry e(l, thread_number());
    PureSlopes pure;
    NodeFlow node(l, e, pure);
#pragma unroll 1
    for (int turn = 0; turn < belief_count(l); ++turn) {
      e.choose(l, types == 1 ? 0 : fetch(l.order + turn));
      const Flow flow = node.at<true>(turn, fetch(l.first + e.place()));
      met.include(flow.advection, flow.diffusion, is_outer(l, e));
      met.finite &= std::isfinite(flow.sum) && std::isfinite(flow.advection);
      l.kept[e.place()] = flow.sum;
      if (has_padding) l.kept_advection[e.place()] = flow.advection;
    }
  }
  met.send(l.findings->probe);
}

// Slows the F that was kept, in the padding.
VEXGAME_KERNEL(slow_kept) {
  if (!has_padding || !has_node(l)) return;
  Entry e(l, thread_number());
  if (!is_outer(l, e)) return;
  const Real diffusion = diffusion_at(l, e, noise_terms({l, e}));
  for (int m = 0; m < belief_count(l); ++m) {
    e.choose(l, m);
    l.kept[e.place()] = slowed(l, {l.kept[e.place()], l.kept_advection[e.place()], diffusion});
  }
}

// flow(turn, here) is F at the entry.
template <class F>
VEXGAME_INLINE void take_stage(const Launch& l, Entry& e, Met& met, F flow) {
  write_row(l, e, met, [&](int turn) {
    const Real here = fetch(l.first + e.place());
    const Real second = l.weights.flow != 0 ? l.second[e.place()] : 0, own = flow(turn, here);
    return l.weights.sum(
        here, [&] { return own; }, [&] { return fetch(l.kept + e.place()); },
        [&] { return second; }, [&] { return fetch(l.third + e.place()); });
  });
}

// A stage that needs only the F that was kept.
VEXGAME_KERNEL(first_stage) {
  if (!has_node(l)) return;
  Met met;
  Entry e(l, thread_number());
  take_stage(l, e, met, [](int, Real) { return Real(0); });
  if (!met.finite) l.findings->stages.not_finite = 1;
}

VEXGAME_KERNEL(stage) {
  Met met;
  if (has_node(l)) {
    Entry e(l, thread_number());
    PureSlopes pure;
    NodeFlow node(l, e, pure);
    take_stage(l, e, met, [&](int turn, Real here) {
      const Flow flow = node.at<false>(turn, here);
      met.include(flow.advection, flow.diffusion, is_outer(l, e));
      met.finite &= std::isfinite(flow.advection);
      return is_outer(l, e) ? slowed(l, flow) : flow.sum;
    });
  }
  met.send(l.findings->stages);
}

}  // namespace vexgame::gpu
