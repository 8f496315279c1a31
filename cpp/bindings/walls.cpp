#include "bindings/arrays.hpp"
#include "flow/survey.hpp"
#include "space/screened_space.hpp"
#include "space/walled_space.hpp"

namespace vexgame {

namespace {

void require_lattice(const std::vector<Axis>& axes, int parts) {
  require(!axes.empty(), "axes", "have an entry");
  require(std::ranges::none_of(axes, &Axis::is_padded), "axes", "have no padding");
  require(parts > 0, "parts", "be positive");
}

void require_region(const Terrain& terrain, const Function& region, int dim) {
  require(terrain.space->dim() == dim && region.inputs == 1 + dim && region.outputs == 1, "region",
          "fit the space");
}

auto from_codes(const std::vector<Axis>& axes, int parts, const In<std::uint8_t>& codes) {
  require_lattice(axes, parts);
  std::vector<std::uint8_t> copy(codes.data(), codes.data() + codes.size());
  return without_gil([&] { return std::make_shared<RegionLattice>(axes, parts, std::move(copy)); });
}

auto surveyed(const Held<Terrain>& terrain, const Function& region, double t,
              const std::vector<Axis>& axes, int parts, const std::vector<In<double>>& looks) {
  require_lattice(axes, parts), require_region(terrain.view, region, int(axes.size()));
  require(looks.size() == axes.size(), "looks", "have an entry for each axis");
  const std::vector<RegionLattice::Line> lines = RegionLattice::lines_of(axes, parts);
  const Index between = std::max<Index>(1, looks[0].size() / lines[0].nodes);
  std::vector<std::vector<double>> copies;
  for (std::size_t a = 0; a < axes.size(); ++a) {
    const double* first = view("looks", looks[a], {between * lines[a].nodes});
    copies.emplace_back(first, first + looks[a].size());
  }
  return without_gil([&] {
    return std::make_shared<RegionLattice>(
        survey_lattice(terrain.view, region, t, axes, parts, copies));
  });
}

py::array_t<int> room_around(const RegionLattice& lattice, const In<double>& points) {
  const double* x = view("points", points, {any, lattice.dim()});
  py::array_t<int> room(points.shape(0));
  int* out = room.mutable_data();
  for (Index q = 0; q < points.shape(0); ++q) out[q] = lattice.room_at(x + q * lattice.dim());
  return room;
}

py::array_t<bool> are_connected(const RegionLattice& lattice, const In<Index>& nodes,
                                const In<Index>& goals, const In<Index>& slacks) {
  const Index size = std::ssize(lattice.codes()), count = nodes.shape(0);
  const Index *from = indices("nodes", nodes, {any}, size),
              *slack = view("slacks", slacks, {count}),
              *to = indices("goals", goals, {count}, size);
  py::array_t<bool> found(count);
  without_gil([&, out = found.mutable_data()] {
    for (Index k = 0; k < count; ++k) {
      const Site start = lattice.site(from[k]), goal = lattice.site(to[k]);
      Site walker = start;
      out[k] = lattice.walk(walker, goal) || lattice.connects(start, goal, int(slack[k]));
    }
  });
  return found;
}

void refine(Walls& walls, const Held<Terrain>& terrain, const Function& region, double t) {
  require_region(terrain.view, region, walls.dim());
  without_gil([&] { survey_facets(terrain.view, region, t, walls); });
}

py::array_t<double> offsets_of(const Walls& walls) {
  py::array_t<double> offsets(Index(walls.facets().size()));
  std::ranges::transform(walls.facets(), offsets.mutable_data(), &Facet::offset);
  return offsets;
}

void require_alike(const Walls& first, const Walls& second) {
  require(std::ranges::equal(first.lines(), second.lines(), {}, &RegionLattice::Line::nodes,
                             &RegionLattice::Line::nodes) &&
              first.parts() == second.parts(),
          "frames", "be of one lattice");
}

bool skips(const Held<Terrain>& terrain, const Function& region, const Walls& first, double start,
           const Walls& second, double end) {
  require_region(terrain.view, region, first.dim()), require_alike(first, second);
  return without_gil([&] { return passes_over(terrain.view, region, first, start, second, end); });
}

Sweep make_sweep(const std::vector<std::shared_ptr<Walls>>& frames, std::vector<double> shares,
                 int reach) {
  require(!frames.empty() && frames.size() == shares.size(), "shares",
          "have an entry for each frame");
  for (const auto& frame : frames) require_alike(*frames[0], *frame);
  return Sweep({frames.begin(), frames.end()}, std::move(shares), reach);
}

auto make_walled_space(std::shared_ptr<Space> space, const In<double>& points, int span,
                       const Sweep& sweep, bool has_ghosts) {
  const bool is_grid = dynamic_cast<const Grid*>(space.get());
  const double* x = view("points", points, {is_grid ? 0 : space->size(), sweep.first().dim()});
  require(space->dim() == sweep.first().dim() &&
              (!is_grid || space->size() == sweep.first().grid().size()),
          "sweep", "fit the space");
  return without_gil([&, size = points.size()] {
    return std::make_shared<WalledSpace>(space, std::vector(x, x + size), span, sweep, has_ghosts);
  });
}

py::tuple stands_of(const WalledSpace& space, const In<Index>& nodes) {
  const Index *list = indices("nodes", nodes, {any}, space.size()), count = nodes.shape(0);
  py::array_t<bool> holds(count);
  py::array_t<double> points({count, Index{space.dim()}});
  for (Index r = 0; r < count; ++r)
    holds.mutable_at(r) = space.stands_for(list[r], points.mutable_data(r));
  return py::make_tuple(holds, points);
}

auto make_screen(std::shared_ptr<RegionLattice> exit, std::vector<Index> sites,
                 std::vector<double> room, std::vector<double> cell) {
  require(std::ranges::all_of(sites, [&](Index k) { return k < std::ssize(exit->codes()); }) &&
              room.size() == sites.size() && std::ssize(cell) == exit->dim(),
          "sites", "fit the lattice");
  return std::make_shared<Screen>(Screen{exit, std::move(sites), std::move(room), std::move(cell)});
}

std::shared_ptr<Space> screened(std::shared_ptr<Screen> screen, std::shared_ptr<Space> space) {
  require(space->size() == std::ssize(screen->sites) && space->dim() == screen->exit->dim(),
          "space", "fit the screen");
  return std::make_shared<ScreenedSpace>(space, screen);
}

}  // namespace

void bind_walls(py::module_& module) {
  py::class_<RegionLattice, std::shared_ptr<RegionLattice>>(module, "RegionLattice")
      .def(py::init(&from_codes), py::kw_only(), "axes"_a, "parts"_a, "codes"_a)
      .def_static("of_region", &surveyed, py::kw_only(), "terrain"_a, "region"_a, "t"_a, "axes"_a,
                  "parts"_a, "looks"_a)
      .def("codes",
           [](const RegionLattice& lattice) {
             return py::array_t<std::uint8_t>(Index(lattice.codes().size()),
                                              lattice.codes().data());
           })
      .def("connects", &are_connected, "nodes"_a, "goals"_a, "slacks"_a)
      .def("room", &room_around, "points"_a);
  py::class_<Walls, RegionLattice, std::shared_ptr<Walls>>(module, "Walls")
      .def(py::init<RegionLattice>(), "lattice"_a, py::call_guard<py::gil_scoped_release>())
      .def("offsets", &offsets_of)
      .def("refine", &refine, py::kw_only(), "terrain"_a, "region"_a, "t"_a);
  py::class_<Sweep>(module, "Sweep")
      .def(py::init(&make_sweep), py::kw_only(), "frames"_a, "shares"_a, "reach"_a);
  py::class_<WalledSpace, Space, std::shared_ptr<WalledSpace>>(module, "WalledSpace")
      .def(py::init(&make_walled_space), py::kw_only(), "space"_a, "points"_a, "span"_a, "sweep"_a,
           "has_ghosts"_a)
      .def_readonly_static("cubic_room", &WalledSpace::cubic_room)
      .def("room",
           [](const WalledSpace& space, const In<double>& points) {
             return room_around(space.sweep().last(), points);
           })
      .def("stands", &stands_of, "nodes"_a);
  py::class_<Screen, std::shared_ptr<Screen>>(module, "Screen")
      .def(py::init(&make_screen), py::kw_only(), "exit"_a, "sites"_a, "room"_a, "cell"_a)
      .def("over", &screened, "space"_a);
  module.def("passes_over", &skips, py::kw_only(), "terrain"_a, "region"_a, "first"_a, "start"_a,
             "second"_a, "end"_a);
}

}  // namespace vexgame
