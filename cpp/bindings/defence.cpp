#include "defence/defence.hpp"

#include "belief/by_type.hpp"
#include "belief/evidence.hpp"
#include "bindings/arrays.hpp"
#include "envelope/planes.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

using OutlookArrays = std::pair<In<double>, In<double>>;

py::array_t<double> planes_of(const Held<Beliefs>& held, const In<double>& values, int threads) {
  const Beliefs& beliefs = held.view;
  const double* rows = view("values", values, {any, beliefs.count});
  const Index count = values.shape(0);
  py::array_t<double> planes({count, Index{beliefs.count}, Index{beliefs.types}});
  double* out = planes.mutable_data();
  without_gil([&] { supporting_planes(beliefs, rows, count, out, threads); });
  return planes;
}

// Returns the vectors (rows, count, types) from before the belief moves, and their means there.
py::tuple before_motion(const Evidence& motion, const In<double>& vectors, int threads) {
  const Beliefs& beliefs = motion.beliefs();
  const Index count = beliefs.count, types = beliefs.types;
  const double* after = view("vectors", vectors, {any, count, types});
  const Index rows = vectors.shape(0);
  require(motion.reads_by_type(), "motion", "be one experiment, read on the triangulation");
  require(motion.rows() == 1 || motion.rows() == rows, "motion", "have the vectors' rows, or one");
  py::array_t<double> values({rows, count}), moved({rows, count, types});
  double *means = values.mutable_data(), *out = moved.mutable_data();
  without_gil([&] {
    parallel_ranges(
        rows, 16 * count * types, threads, [] { return Evidence::Workspace(); },
        [&](Evidence::Workspace& work, Index begin, Index end) {
          for (Index r = begin; r < end; ++r) {
            double* row = out + r * count * types;
            motion.read_by_type(r, after + r * count * types, work, row);
            for (int m = 0; m < count; ++m)
              means[r * count + m] = mean_at(beliefs, m, row + m * types);
          }
        });
  });
  return py::make_tuple(values, moved);
}

Held<Defence> make_defence(const Held<Motion>& motion, const Held<StageGame>& game,
                           const Held<Beliefs>& beliefs, const std::vector<OutlookArrays>& outlooks,
                           double share, const In<int>& v_order,
                           const std::optional<In<double>>& stop, const In<double>& x,
                           int threads) {
  const Index size = motion.view.space->size(), count = beliefs.view.count, vs = game.view.v_count;
  const double* points = view("x", x, {any, motion.view.space->dim()});
  require(outlooks.size() == (share > 0 ? 2 : 1), "outlooks", "have a second one for a share");
  require(int(game.view.drift.size()) == motion.view.space->dim(), "game",
          "have a drift for each axis");
  require(!game.view.costs.empty() &&
              (int(game.view.costs.size()) == beliefs.view.types || !game.view.costs[0].by_belief),
          "game", "have costs, and one per type if they depend on the belief");
  Held<Defence> held;
  held.rows = x.shape(0);
  held.hold(v_order), held.hold(x);
  held.view = {.motion = &motion.with_rows("motion", held.rows),
               .game = &game.with_rows("game", held.rows),
               .beliefs = beliefs.view,
               .outlooks = {},
               .share = share,
               .v_order = indices("v_order", v_order, {vs}, vs),
               .stop = held.matrices("stop", stop, 1, beliefs.view.types),
               .rows = held.rows,
               .x = points,
               .threads = threads};
  for (Outlook* out = held.view.outlooks; const auto& [values, vectors] : outlooks) {
    held.hold(values), held.hold(vectors);
    *out++ = {view("values", values, {size, count}),
              view("vectors", vectors, {size, count, beliefs.view.types})};
  }
  return held;
}

const double* by_belief(const char* name, const In<double>& array, Index rows,
                        const Defence& defence) {
  return view(name, array, {rows, defence.beliefs.count, defence.beliefs.types});
}

py::array_t<int> replies(const Held<Defence>& held, const In<int>& seen,
                         const std::optional<In<double>>& promises) {
  const Defence& defence = held.view;
  const int* us = indices("seen", seen, {defence.rows}, defence.game->u_count);
  const double* owed = promises ? by_belief("promises", *promises, defence.rows, defence) : nullptr;
  py::array_t<int> found({defence.rows, Index{defence.beliefs.count}});
  int* out = found.mutable_data();
  without_gil([&] { kernels().defence->replies(defence, us, owed, out); });
  return found;
}

py::array_t<int> safest(const Held<Defence>& held, const In<int>& usual,
                        const std::optional<In<int>>& rivals) {
  const Defence& defence = held.view;
  const Index count = defence.beliefs.count, vs = defence.game->v_count;
  const int* others = rivals ? indices("rivals", *rivals, {defence.rows, count}, vs) : nullptr;
  py::array_t<int> found({defence.rows, count}, indices("usual", usual, {defence.rows, count}, vs));
  int* out = found.mutable_data();
  without_gil([&] { kernels().defence->safest(defence, others, out); });
  return found;
}

// Runs kernel(plays), and returns v and the `width` entries of next.
template <class Kernel>
py::tuple answers(const Defence& defence, const In<Index>& rows, const In<double>& promises,
                  const In<double>* lots, Index width, Kernel kernel) {
  const Index* row = indices("rows", rows, {any}, defence.rows);
  const Index count = rows.size();
  py::array_t<int> v(count), next({count, width});
  const Plays plays{.count = count,
                    .rows = row,
                    .promises = view("promises", promises, {count, defence.beliefs.types}),
                    .lots = lots ? view("lots", *lots, {count}) : nullptr,
                    .v = v.mutable_data(),
                    .next = next.mutable_data()};
  without_gil([&] { kernel(plays); });
  return py::make_tuple(v, next);
}

py::tuple answer_seen(const Held<Defence>& held, const In<Index>& rows, const In<double>& promises,
                      const In<double>& lots, const In<int>& seen, const In<int>& replies) {
  const Defence& defence = held.view;
  const int* us = indices("seen", seen, {defence.rows}, defence.game->u_count);
  const int* vs =
      indices("replies", replies, {defence.rows, defence.beliefs.count}, defence.game->v_count);
  return answers(defence, rows, promises, &lots, 1, [&](const Plays& plays) {
    kernels().defence->answer_seen(defence, plays, us, vs);
  });
}

// Also returns the chances of stopping.
py::tuple answer_unseen(const Held<Defence>& held, const In<Index>& rows,
                        const In<double>& promises) {
  py::array_t<double> stops(rows.size());
  double* out = stops.mutable_data();
  const py::tuple found = answers(held.view, rows, promises, nullptr, 1, [&](const Plays& plays) {
    kernels().defence->answer_unseen(held.view, plays, out);
  });
  return py::make_tuple(found[0], found[1], stops);
}

py::tuple answer_mixed(const Held<Defence>& held, const In<Index>& rows, const In<double>& promises,
                       const In<double>& lots) {
  return answers(held.view, rows, promises, &lots, held.view.game->u_count,
                 [&](const Plays& plays) { kernels().defence->answer_mixed(held.view, plays); });
}

py::array_t<double> expect(const Held<Defence>& held, const In<int>& nodes) {
  const Defence& defence = held.view;
  const int* next = indices("nodes", nodes, {defence.rows}, defence.beliefs.count);
  py::array_t<double> vectors({defence.rows, Index{defence.beliefs.types}});
  double* out = vectors.mutable_data();
  without_gil([&] { kernels().defence->expect(defence, next, out); });
  return vectors;
}

void write_guarantees(const Held<Defence>& held, const In<Index>& nodes, const In<double>& promises,
                      const In<double>& later, const py::array& out) {
  const Defence& defence = held.view;
  const Index rows = defence.rows, size = defence.motion->space->size();
  require(defence.share == 0, "share", "be 0 for a guarantee");
  const Index* list = indices("nodes", nodes, {rows}, size);
  const double* planes = by_belief("promises", promises, rows, defence);
  const double* after = by_belief("later", later, size, defence);
  double* sure = output<double>("out", out, {rows, defence.beliefs.count, defence.beliefs.types});
  without_gil([&] { kernels().defence->guarantee(defence, list, planes, after, sure); });
}

}  // namespace

void bind_defence(py::module_& module) {
  module.def("supporting_planes", &planes_of, py::kw_only(), "beliefs"_a, "values"_a, "threads"_a);
  module.def("before_motion", &before_motion, py::kw_only(), "motion"_a, "vectors"_a, "threads"_a);
  py::class_<Held<Defence>>(module, "Defence")
      .def(py::init(&make_defence), py::kw_only(), "motion"_a, "game"_a, "beliefs"_a, "outlooks"_a,
           "share"_a, "v_order"_a, "stop"_a, "x"_a, "threads"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
      .def("replies", &replies, "seen"_a, "promises"_a = py::none())
      .def("safest", &safest, "usual"_a, "rivals"_a = py::none())
      .def("answer_seen", &answer_seen, "rows"_a, "promises"_a, "lots"_a, "seen"_a, "replies"_a)
      .def("answer_unseen", &answer_unseen, "rows"_a, "promises"_a)
      .def("answer_mixed", &answer_mixed, "rows"_a, "promises"_a, "lots"_a)
      .def("expect", &expect, "nodes"_a)
      .def("guarantee", &write_guarantees, py::kw_only(), "nodes"_a, "promises"_a, "later"_a,
           "out"_a);
}

}  // namespace vexgame
