#include "step/step.hpp"

#include <stdexcept>

namespace vexgame {

namespace {

template <class T>
const T& given(const T* part, const char* name) {
  if (!part) throw std::logic_error(std::string("the kernel was not given ") + name);
  return *part;
}

}  // namespace

const Index* Step::nodes() const { return &given(parts.nodes, "nodes"); }
const Motion& Step::motion() const { return given(parts.motion, "motion"); }
const StageGame& Step::game() const { return given(parts.game, "game"); }
const WalkStencils& Step::stencils() const { return given(parts.stencils, "stencils"); }

double Step::number(const char* name) const {
  const auto found = std::ranges::find(parts.numbers, name, [](auto& own) { return own.first; });
  return given(found == parts.numbers.end() ? nullptr : &found->second, name);
}

}  // namespace vexgame
