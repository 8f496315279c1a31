// Reads the terms of the finite-difference scheme from Python's records.
#pragma once

#include "bindings/arrays.hpp"
#include "difference/linear_terms.hpp"

namespace vexgame {

// Python's own records come as plain attributes, which saves a class for each.
class TermsReader {
 public:
  TermsReader(Holder& holder, Index rows, int dim, int beliefs)
      : holder_(holder), rows_(rows), dim_(dim), beliefs_(beliefs) {}

  Table table(const char* name, py::handle array) {
    holder_.rows = rows_;
    return holder_.table(name, array.cast<Strided>(), 1, 1, beliefs_);
  }

  std::optional<Table> optional_table(py::handle record, const char* name) {
    const py::object array = record.attr(name);
    return array.is_none() ? std::nullopt : std::optional(table(name, array));
  }

  int axis(py::handle number) const {
    const int a = number.cast<int>();
    require(a >= 0 && a < dim_, "an axis", "be one of the grid's");
    return a;
  }

  std::vector<std::pair<int, Table>> by_axis(py::handle record, const char* name) {
    std::vector<std::pair<int, Table>> tables;
    for (const auto [key, array] : py::dict(record.attr(name)))
      tables.emplace_back(axis(key), table(name, array));
    return tables;
  }

  std::optional<ClosedForm> form(py::handle record) {
    if (record.is_none()) return {};
    ClosedForm form{by_axis(record, "drift"),
                    optional_table(record, "cost"),
                    record.attr("cost_sign").cast<double>(),
                    {}};
    for (const py::handle given : record.attr("balls")) {
      ControlBall ball{{},
                       given.attr("side").cast<double>(),
                       optional_table(given, "curvature"),
                       given.attr("notches").cast<double>()};
      for (const py::handle part : given.attr("components"))
        ball.components.push_back({by_axis(part, "gains"), optional_table(part, "price")});
      require(!ball.components.empty() && ball.components.size() <= max_components, "components",
              "be from one to six");
      form.balls.push_back(std::move(ball));
    }
    require(form.components() <= 2 * max_components, "balls", "have at most twelve components");
    return form;
  }

 private:
  Holder& holder_;
  const Index rows_;
  const int dim_, beliefs_;
};

inline ExitEdge read_edge(py::handle record, int dim) {
  const ExitEdge edge{
      record.attr("region").cast<const Function*>(), record.attr("looks_per_cell").cast<int>(),
      record.attr("resolution").cast<double>(), record.attr("least_share").cast<double>()};
  require(edge.region && edge.region->inputs == 1 + dim && edge.region->outputs == 1 &&
              edge.looks_per_cell > 0 && edge.resolution >= 0x1p-52,
          "edge", "fit the grid");
  return edge;
}

inline LinearTerms::Data read_linear(py::handle record, int dim, int types) {
  const py::object edge = record.attr("edge");
  const LinearTerms::Data data{record.attr("motion").cast<const Function*>(),
                               record.attr("groups").cast<std::vector<std::vector<int>>>(),
                               record.attr("longest").cast<std::vector<Index>>(),
                               edge.is_none() ? std::nullopt : std::optional(read_edge(edge, dim)),
                               record.attr("payoffs").cast<const Function*>(),
                               record.attr("motion_moves").cast<bool>(),
                               record.attr("edge_moves").cast<bool>(),
                               record.attr("payoffs_move").cast<bool>()};
  const auto fits = [&](const Function* function, int outputs) {
    return function && function->inputs == 1 + dim && function->outputs == outputs;
  };
  const auto is_group = [&](const std::vector<int>& axes) {
    return axes.size() > 1 && int(axes.size()) <= dim && std::ranges::min(axes) >= 0 &&
           std::ranges::max(axes) < dim;
  };
  require((fits(data.motion, dim * dim) || fits(data.motion, dim * dim + dim)) &&
              (!data.edge || fits(data.payoffs, types)) && int(data.longest.size()) == dim &&
              std::ranges::all_of(data.groups, is_group),
          "linear", "fit the grid");
  return data;
}

}  // namespace vexgame
