// The text of the GPU's kernels, with the formulas that they share with the CPU.
#pragma once

namespace vexgame {

extern const char kernel_source[];

}  // namespace vexgame
