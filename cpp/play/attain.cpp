#include "play/attain.hpp"

#include "step/kernels.hpp"

namespace vexgame {

namespace {

// Gives the form these tables. Returns false if a cost curves in favour of its player.
bool fill(ClosedForm& form, const std::vector<Array>& tables) {
  const auto own = [&](const Table& table) -> const Array& { return tables[Index(*table.data)]; };
  const auto replace = [&](Table& table) { table = Table::of(own(table)); };
  for (auto& [axis, table] : form.drift) replace(table);
  if (form.cost) replace(*form.cost);
  for (ControlBall& ball : form.balls) {
    for (Component& component : ball.components) {
      for (auto& [axis, table] : component.gains) replace(table);
      if (component.price) replace(*component.price);
    }
    if (!ball.curvature) continue;
    const Array& bends = own(*ball.curvature);
    if (*std::min_element(bends.data, bends.data + entries(bends.shape)) < 0) return false;
    replace(*ball.curvature);
  }
  return true;
}

double nearest(const Numbers& values, double control) {
  const auto above = std::lower_bound(values.begin() + 1, values.end() - 1, control);
  return control - above[-1] < *above - control ? above[-1] : *above;
}

bool in_closed_form(const Attainer& attainer, const std::vector<Array>& tables, Attainment& job) {
  const Index points = job.at.count * job.repeats;
  const auto is_sound = [&](const Array& table) {
    const Index size = entries(table.shape);
    return first_not_finite(table.data, size, attainer.largest) == size;
  };
  ClosedControls closed = *attainer.closed;
  closed.rows = job.at.count, closed.columns = job.repeats;
  if (!std::ranges::all_of(tables, is_sound) || !fill(closed.form, tables)) return false;
  Numbers best(job.controls.size()), h(points);
  kernels().closed_controls(closed, {0, closed.rows, job.z.data(), best.data(), h.data()}, 1);
  for (Index k = job.given * points; k < std::ssize(best); ++k) {
    const Numbers& listed = attainer.notches[k / points];
    job.controls[k] = listed.empty() ? best[k] : nearest(listed, best[k]);
  }
  return true;
}

bool by_search(const ControlSearch& search, const std::vector<Array>& tables, Attainment& job) {
  const Index points = job.at.count * job.repeats;
  Numbers payoffs(points);
  kernels().search_controls(search,
                            {job.t, job.at.count, job.repeats, tables, job.z.data(), job.z.data(),
                             job.given, job.controls.data(), nullptr, payoffs.data()},
                            1);
  return first_not_finite(payoffs.data(), points) == points;
}

}  // namespace

bool Attainer::attain(Attainment& job) const {
  const Positions& at = job.at;
  std::vector<Array> inputs{Array{&job.t}};
  inputs.reserve(1 + at.dim + at.types);
  append_columns(at.x.data(), at.count, at.dim, inputs);
  append_columns(at.p.data(), at.count, at.types, inputs);
  const auto evaluator = tables->evaluator();
  const std::vector<Array>& found = (*evaluator)(inputs);
  return closed ? in_closed_form(*this, found, job) : by_search(*search, found, job);
}

}  // namespace vexgame
