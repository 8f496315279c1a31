#include "bindings/moves.hpp"
#include "flow/surface.hpp"

namespace vexgame {

namespace {

Points read_points(const char* name, const In<double>& array, Index count, int dim) {
  const double* x = view(name, array, {count, dim});
  Points points(array.shape(0));
  for (Point& point : points) std::copy_n(x, dim, point.begin()), x += dim;
  return points;
}

// (items, dim), of each item's point.
template <class Items, class Of = std::identity>
py::array_t<double> point_array(const Items& items, int dim, Of of = {}) {
  py::array_t<double> array({Index(items.size()), Index{dim}});
  double* out = array.mutable_data();
  for (const auto& item : items) out = std::copy_n(std::invoke(of, item).begin(), dim, out);
  return array;
}

// `box` is (dim, 2).
Held<Barriers> make_barriers(const Held<Terrain>& terrain, const In<double>& box, unsigned clamping,
                             unsigned reflecting) {
  Held<Barriers> held;
  held.hold(terrain);
  Barriers& barriers = held.view = {terrain.view, {}, {}, clamping, reflecting};
  const double* bounds = view("box", box, {barriers.dim(), 2});
  for (int a = 0; a < barriers.dim(); ++a)
    barriers.lower[a] = bounds[2 * a], barriers.upper[a] = bounds[2 * a + 1];
  return held;
}

// The fields of a Rebound, as arrays.
py::tuple find_rebounds(const Held<Barriers>& held, const In<double>& x, const In<double>& moves) {
  const int dim = held.view.dim();
  const Points starts = read_points("x", x, any, dim),
               shifts = read_points("moves", moves, x.shape(0), dim);
  const std::vector<Rebound> found =
      without_gil([&] { return held.view.rebounds(starts, shifts); });
  py::array_t<Index> legs(Index(found.size()));
  py::array_t<double> shares(Index(found.size()));
  std::ranges::transform(found, legs.mutable_data(), &Rebound::leg);
  std::ranges::transform(found, shares.mutable_data(), &Rebound::share);
  return py::make_tuple(legs, shares, point_array(found, dim, &Rebound::point),
                        point_array(found, dim, &Rebound::move),
                        point_array(found, dim, &Rebound::back));
}

struct BoundOffers : Offers {
  py::object owners;
};

// `p` is (types, beliefs).
BoundOffers make_offers(const py::object& payoffs, const In<double>& p,
                        const std::vector<double>& times, const In<double>& sample) {
  const Function& function = payoffs.cast<const Function&>();
  const double* shares = view("p", p, {any, any});
  const int dim = function.inputs - 1 - int(p.shape(0));
  require(dim >= 0 && dim <= max_dim && function.outputs > 0, "payoffs", "take t, x and p");
  std::vector<Array> by_type;
  for (Index i = 0; i < p.shape(0); ++i)
    by_type.push_back(Array::dense(shares + i * p.shape(1), {1, 1, 1, p.shape(1)}));
  return {{function, by_type, times, read_points("sample", sample, any, dim)},
          py::make_tuple(payoffs, p)};
}

py::array_t<double> offers_at(const BoundOffers& offers, double t, const In<double>& x) {
  const std::vector<double> found = offers.at(t, read_points("x", x, any, offers.dim()));
  return py::array_t<double>({x.shape(0), Index{offers.width()}}, found.data());
}

py::array_t<bool> offers_gain(const BoundOffers& offers, const In<double>& better,
                              const In<double>& known) {
  const Index width = offers.width();
  const double *first = view("offers", better, {any, width}),
               *second = view("known", known, {better.shape(0), width});
  py::array_t<bool> found(better.shape(0));
  for (Index i = 0; i < found.size(); ++i)
    found.mutable_data()[i] = offers.gain(first + i * width, second + i * width);
  return found;
}

// `cells` is (nodes or 1, dim). A grid needs no `places`.
Held<Surfaces> make_surfaces(const Held<Barriers>& barriers, const BoundOffers& offers,
                             bool offers_move, const In<double>& cells, const In<double>& places) {
  const Terrain& terrain = barriers.view.terrain;
  const int dim = barriers.view.dim();
  require(offers.dim() == dim, "offers", "fit the space");
  Held<Surfaces> held;
  held.view = {barriers.view, &offers, offers_move,
               columns("cells", cells, terrain.space->size(), dim),
               columns("places", places, terrain.grid ? 0 : terrain.space->size(), dim)};
  held.hold(barriers), held.hold(cells), held.hold(places);
  return held;
}

// `around` has records with the fields that `find_rebounds` gives.
py::array_t<double> past_surfaces(const Held<Surfaces>& held, double t, const In<double>& x,
                                  const py::iterable& around) {
  const int dim = held.view.barriers.dim();
  const Points points = read_points("x", x, any, dim);
  std::vector<std::vector<Rebound>> lists;
  for (const py::handle met : around) {
    const auto legs = met.attr("legs").cast<In<Index>>();
    const Index* leg = indices("legs", legs, {any}, x.shape(0));
    const auto field = [&](const char* name) {
      return read_points(name, met.attr(name).cast<In<double>>(), legs.size(), dim);
    };
    const Points surface = field("points"), back = field("back");
    lists.emplace_back();
    for (Index k = 0; k < legs.size(); ++k)
      lists.back().push_back({leg[k], 0, surface[k], {}, back[k]});
  }
  return point_array(without_gil([&] { return held.view.past(t, points, lists); }), dim);
}

py::array_t<double> standing_points(const Held<Surfaces>& held, double t, const In<double>& x) {
  const int dim = held.view.barriers.dim();
  Points points = read_points("x", x, any, dim);
  return point_array(without_gil([&] { return Standing(held.view)(t, std::move(points)); }), dim);
}

std::unique_ptr<OnSurfaces> make_on_surfaces(const Function& function,
                                             const Held<Surfaces>& surfaces) {
  require(function.inputs > surfaces.view.barriers.dim(), "function", "take t and x");
  return std::make_unique<OnSurfaces>(function, surfaces.view);
}

}  // namespace

void bind_surfaces(py::module_& module) {
  py::class_<Held<Barriers>>(module, "Barriers")
      .def(py::init(&make_barriers), py::kw_only(), "terrain"_a, "box"_a, "clamping"_a,
           "reflecting"_a)
      .def("rebounds", &find_rebounds, "x"_a, "moves"_a);
  py::class_<BoundOffers>(module, "Offers")
      .def(py::init(&make_offers), py::kw_only(), "payoffs"_a, "p"_a, "times"_a, "sample"_a)
      .def("at", &offers_at, "t"_a, "x"_a)
      .def("gain", &offers_gain, "offers"_a, "known"_a);
  py::class_<Held<Surfaces>>(module, "Surfaces")
      .def(py::init(&make_surfaces), py::kw_only(), "barriers"_a, "offers"_a, "offers_move"_a,
           "cells"_a, "places"_a, py::keep_alive<1, 3>())
      .def("past", &past_surfaces, "t"_a, "x"_a, "around"_a)
      .def("standing", &standing_points, "t"_a, "x"_a);
  py::class_<OnSurfaces, Function>(module, "OnSurfaces")
      .def(py::init(&make_on_surfaces), py::kw_only(), "function"_a, "surfaces"_a,
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("__call__", &call_function, "inputs"_a, py::kw_only(), "shape"_a);
}

}  // namespace vexgame
