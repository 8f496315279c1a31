#include "step/step.hpp"

#include <stdexcept>

namespace vexgame {

namespace {

template <class T>
const T& given(const T* part, const char* name) {
  if (!part) throw std::logic_error(std::string("the kernel was not given ") + name);
  return *part;
}

template <class T>
const T& named(const std::vector<std::pair<std::string, T>>& parts, const char* name) {
  const auto found = std::ranges::find_if(parts, [&](auto& part) { return part.first == name; });
  return given(found == parts.end() ? nullptr : &found->second, name);
}

}  // namespace

const Index* Step::nodes() const { return &given(parts.nodes, "nodes"); }
const Motion& Step::motion() const { return given(parts.motion, "motion"); }
const StageGame& Step::game() const { return given(parts.game, "game"); }
const WalkStencils& Step::stencils() const { return given(parts.stencils, "stencils"); }
const Table& Step::table(const char* name) const { return named(parts.tables, name); }
double Step::number(const char* name) const { return named(parts.numbers, name); }

}  // namespace vexgame
