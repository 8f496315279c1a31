#include "play/split.hpp"

#include "bindings/reading.hpp"

namespace vexgame {

namespace {

// Calls f(splitter). `record` is a Record, whose `fields` may lie in memory or be read by `rows`.
template <class F>
void with_splitter(const Discretisation& where, py::handle record, Index slices, int threads, F f) {
  const py::dict given = record.attr("fields");
  const KeptFields whole = kept_fields(given, slices * where.space().size(), where);
  const auto has_all = [](const KeptFields& fields, std::size_t count) {
    return fields.values && fields.revealing &&
           2u + (fields.informed_stops != nullptr) + (fields.uninformed_stops != nullptr) == count;
  };
  const bool is_in_memory = has_all(whole, given.size());
  py::tuple last;
  const auto fetch = [&](std::span<Index> rows) {
    if (is_in_memory) return whole;
    const py::gil_scoped_acquire held;
    Indices places(rows.begin(), rows.end());
    last = record.attr("rows")(as_array(places));
    take_answer("rows", last[1], places), std::ranges::copy(places, rows.begin());
    const KeptFields some = kept_fields(last[0], std::ranges::max(places) + 1, where);
    require(has_all(some, given.size()), "rows", "give every field");
    return some;
  };
  const Splitter splitter{where, record.attr("sign").cast<double>(),
                          record.attr("method").attr("convexify").cast<bool>(), std::ref(fetch),
                          threads};
  interruptibly([&] { f(splitter); });
}

// The columns, the weights and `stays` of each NodeSplit.
py::tuple split_beliefs(const Held<Discretisation>& held, py::handle record, Index slices,
                        const In<Index>& rows, const In<double>& p, int threads) {
  const Discretisation& where = held.view;
  const Index count = rows.size(), types = where.beliefs.types;
  const Index* own = indices("rows", rows, {count}, slices * where.space().size());
  const double* priors = view("p", p, {count, types});
  py::array_t<Index> all_columns({count, types});
  py::array_t<double> all_weights({count, types});
  py::array_t<bool> all_stays(count);
  Index* columns = all_columns.mutable_data();
  double* weights = all_weights.mutable_data();
  bool* stays = all_stays.mutable_data();
  with_splitter(where, record, slices, threads, [&](const Splitter& splitter) {
    for (const NodeSplit& found : splitter.split({own, std::size_t(count)}, priors)) {
      columns = std::copy_n(found.columns, types, columns);
      weights = std::copy_n(found.weights, types, weights);
      *stays++ = found.stays;
    }
  });
  return py::make_tuple(all_columns, all_weights, all_stays);
}

// The different posteriors, each play's row of them, and its belief node.
py::tuple send_signals(const Held<Discretisation>& held, py::handle record, Index slices,
                       Index slice, const In<double>& different, const In<Index>& rows,
                       const In<Index>& nodes, const In<Index>& types, const In<double>& lots,
                       int threads) {
  const Discretisation& where = held.view;
  const Index count = rows.size(), width = where.beliefs.types;
  require(slice >= 0 && slice < slices, "slice", "be kept");
  const double* priors = view("different", different, {any, width});
  const Index *row = indices("rows", rows, {count}, different.shape(0)),
              *node = indices("nodes", nodes, {count}, where.space().size()),
              *type = indices("types", types, {count}, width);
  const double* lot = view("lots", lots, {count});
  const Believers before{{priors, priors + different.size()}, {row, row + count}};
  py::array_t<Index> columns(count), new_rows(count);
  Believers after;
  with_splitter(where, record, slices, threads,
                [&, out = columns.mutable_data()](const Splitter& splitter) {
                  after = splitter.send(slice, before, node, type, lot, out);
                });
  std::ranges::copy(after.rows, new_rows.mutable_data());
  return py::make_tuple(as_rows(after.different.data(), std::ssize(after.different) / width, width),
                        new_rows, columns);
}

// (count, signal, type), for posteriors of that shape.
py::array_t<double> signals_for(const In<double>& posteriors, const In<double>& weights) {
  const double* weight = view("weights", weights, {any, any});
  const Index count = weights.shape(0), types = weights.shape(1);
  const double* posterior = view("posteriors", posteriors, {count, types, types});
  require(types <= max_types, "weights", "have at most six columns");
  py::array_t<double> found({count, types, types});
  double* out = found.mutable_data();
  for (Index k = 0; k < count * types; k += types) {
    for (Index i = 0; i < types; ++i) {
      double shares[max_types], chances[max_types];
      for (Index j = 0; j < types; ++j) shares[j] = posterior[(k + j) * types + i];
      signal_chances(shares, weight + k, int(types), chances);
      for (Index j = 0; j < types; ++j) out[(k + j) * types + i] = chances[j];
    }
  }
  return found;
}

// A column for each lot, by the weights of its row: its own, or the one that `rows` names.
py::array_t<Index> draw_columns(const In<double>& weights, const std::optional<In<Index>>& rows,
                                const In<double>& lots) {
  const Index count = lots.size();
  const double *table = view("weights", weights, {rows ? any : count, any}), *lot = lots.data();
  const Index *row = rows ? indices("rows", *rows, {count}, weights.shape(0)) : nullptr,
              width = weights.shape(1);
  py::array_t<Index> found(count);
  Index* out = found.mutable_data();
  for (Index k = 0; k < count; ++k)
    out[k] = drawn(table + (row ? row[k] : k) * width, int(width), lot[k]);
  return found;
}

}  // namespace

void bind_split(py::module_& module) {
  module.def("split", &split_beliefs, "where"_a, "record"_a, "slices"_a, "rows"_a, "p"_a,
             "threads"_a);
  module.def("send", &send_signals, "where"_a, "record"_a, "slices"_a, "slice"_a, "different"_a,
             "rows"_a, "nodes"_a, "types"_a, "lots"_a, "threads"_a);
  module.def("signals", &signals_for, "posteriors"_a, "weights"_a);
  module.def("draw", &draw_columns, "weights"_a, "rows"_a, "lots"_a);
}

}  // namespace vexgame
