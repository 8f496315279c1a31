// Reads the terms of the finite-difference scheme from Python's records.
#pragma once

#include "bindings/arrays.hpp"
#include "difference/lattice.hpp"
#include "difference/terms.hpp"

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

inline void read_jumps(py::handle record, const Lattice& lattice, Noise& noise) {
  const auto rows = record.attr("rows").cast<In<Index>>();
  const auto offsets = record.attr("offsets").cast<In<Index>>();
  const auto rates = record.attr("rates").cast<In<double>>();
  const Index *row = indices("rows", rows, {any}, lattice.rows), count = rows.shape(0);
  const Index* offset = view("offsets", offsets, {count, lattice.dim});
  const double* rate = view("rates", rates, {count});
  for (Index r = 0; r <= lattice.rows; ++r)
    noise.starts.push_back(std::lower_bound(row, row + count, r) - row);
  for (Index k = 0; k < count; ++k) {
    noise.jumps.push_back(
        {lattice.position(lattice.first + row[k], offset + k * lattice.dim), rate[k]});
    require(noise.jumps.back().position >= 0, "offsets", "stay within the lattice");
  }
}

inline std::vector<Noise::Ending> read_noise_endings(py::handle record, Index limit, int types) {
  const auto rows = record.attr("rows").cast<In<Index>>();
  const auto rates = record.attr("rates").cast<In<double>>(),
             paid = record.attr("paid").cast<In<double>>(),
             surpluses = record.attr("surpluses").cast<In<double>>();
  const Index *row = indices("rows", rows, {any}, limit), count = rows.shape(0);
  const double *rate = view("rates", rates, {count}), *sums = view("paid", paid, {count, types}),
               *surplus = view("surpluses", surpluses, {count});
  std::vector<Noise::Ending> endings(count);
  for (Index k = 0; k < count; ++k) {
    endings[k] = {row[k], rate[k], {}, surplus[k]};
    std::copy_n(sums + k * types, types, endings[k].paid);
  }
  return endings;
}

inline Noise read_noise(py::handle record, TermsReader& reader, const Lattice& lattice, int types) {
  Noise noise{};
  for (const auto [key, rates] : py::dict(record.attr("neighbours"))) {
    const auto sides = rates.cast<py::tuple>();
    noise.neighbours.push_back(
        {reader.axis(key), reader.table("behind", sides[0]), reader.table("ahead", sides[1])});
  }
  if (const py::object jumps = record.attr("jumps"); !jumps.is_none())
    read_jumps(jumps, lattice, noise);
  if (const py::object endings = record.attr("endings"); !endings.is_none())
    noise.endings = read_noise_endings(endings, lattice.rows, types);
  noise.drift = reader.by_axis(record, "drift");
  noise.rate = reader.table("rate", record.attr("rate"));
  noise.in_box = record.attr("in_box").cast<double>();
  noise.in_padding = record.attr("in_padding").cast<double>();
  return noise;
}

inline std::vector<Cut> read_cuts(py::handle record, const Lattice& lattice, int types) {
  const auto legs = record.attr("legs").cast<In<Index>>();
  const auto shares = record.attr("shares").cast<In<double>>(),
             payoffs = record.attr("payoffs").cast<In<double>>();
  const Index *leg = indices("legs", legs, {any}, 2 * lattice.dim * lattice.rows),
              count = legs.shape(0);
  const double *share = view("shares", shares, {count}),
               *payoff = view("payoffs", payoffs, {count, types});
  std::vector<Cut> cuts(count);
  for (Index k = 0; k < count; ++k) {
    cuts[k] = {
        leg[k] / 2 / lattice.dim, int(leg[k] / 2 % lattice.dim), int(leg[k] % 2), share[k], {}};
    std::copy_n(payoff + k * types, types, cuts[k].payoff);
  }
  return cuts;
}

inline Held<Terms> make_terms(const Lattice& lattice, const Held<Beliefs>& beliefs,
                              py::handle noise, py::handle form, py::handle edge_form,
                              py::handle exit) {
  Held<Terms> held;
  const int count = beliefs.view.count;
  TermsReader own(held, lattice.rows, lattice.dim, count);
  held.view.noise = read_noise(noise, own, lattice, beliefs.view.types);
  held.view.form = own.form(form);
  held.view.edge_form =
      TermsReader(held, Index(lattice.edges().size()), lattice.dim, count).form(edge_form);
  if (!exit.is_none()) {
    held.view.live = own.optional_table(exit, "live");
    held.view.cuts = read_cuts(exit, lattice, beliefs.view.types);
  }
  return held;
}

}  // namespace vexgame
