// What a kernel tells the host.
#pragma once

namespace vexgame::gpu {

// Raises a number that is not negative to the largest of a warp. All its threads must call this.
VEXGAME_INLINE void raise(double& most, Real own) {
  constexpr unsigned warp = 0xffffffff;
  if (!__any_sync(warp, double(own) > __ldcg(&most))) return;
  for (int lanes = 16; lanes > 0; lanes /= 2) own = greater(__shfl_xor_sync(warp, own, lanes), own);
  if (threadIdx.x % 32 == 0)  // such numbers have the order of their bits
    atomicMax(reinterpret_cast<unsigned long long*>(&most), __double_as_longlong(double(own)));
}

// The part of a Report that one thread has met.
struct Met {
  Real advection = 0, diffusion = 0, any_advection = 0, any_diffusion = 0;
  bool finite = true;

  VEXGAME_INLINE void include(Real own_advection, Real own_diffusion, bool is_outer) {
    any_advection = greater(own_advection, any_advection);
    any_diffusion = greater(own_diffusion, any_diffusion);
    if (is_outer) return;
    advection = greater(own_advection, advection), diffusion = greater(own_diffusion, diffusion);
  }

  VEXGAME_INLINE void send(Report& report) const {
    if (has_slopes) raise(report.advection, advection);
    if (has_noise) raise(report.diffusion, diffusion);
    if (has_padding && has_slopes) raise(report.any_advection, any_advection);
    if (has_padding && has_noise) raise(report.any_diffusion, any_diffusion);
    if (!finite) report.not_finite = 1;
  }
};

VEXGAME_INLINE void testify(Witness& witness, Point at, double t) {
  if (atomicExch(&witness.is_taken, 1)) return;
  witness.t = t, witness.row = at.e.row, witness.belief = at.e.m;
  if (at.z) each<dim>([&](auto a) { witness.z[a] = double(at.z[a].behind + at.z[a].ahead) / 2; });
}

}  // namespace vexgame::gpu
