#include "flow/node_stops.hpp"

#include <cmath>

namespace vexgame {

namespace {

// The highest narrow ridge on a ray from a node where the floor is `start`, or -infinity.
//
// V <= 0 is how a set is written. So a ridge above 0 is narrow too if the node has less than half
// of its height, however gentle its slopes are.
template <class Look>
double narrow_ridge(double start, Index looks, Look look, double prominence) {
  double top = start, found = -INFINITY;
  for (Index k = 0; k < looks; ++k) {
    const double here = look(k);
    if (here > top) top = here;
    if (here < top && (top - std::max(start, here) > prominence || (top > 0 && top > 2 * start)))
      found = top;
  }
  return found;
}

std::vector<Array> some_rows(const std::vector<Array>& arrays, Index first, Index count) {
  std::vector<Array> parts;
  for (const Array& array : arrays) parts.push_back(array.rows(first, count));
  return parts;
}

// One thread's means of reading the stops.
struct Reader {
  std::unique_ptr<Evaluator> evaluator;
  const std::vector<Array>& p;

  const std::vector<Array>& operator()(double t, const std::vector<Array>& x) {
    std::vector<Array> inputs{Array{&t}};
    inputs.insert(inputs.end(), x.begin(), x.end());
    inputs.insert(inputs.end(), p.begin(), p.end());
    return (*evaluator)(inputs);
  }
};

}  // namespace

Index first_crossing(const Array& floor, const Array& ceiling, const bool* in_window,
                     double slack) {
  const Extents shape = broadcast(floor.shape, ceiling.shape);
  double size = 0;
  for (Index r = 0; r < shape[0]; ++r) {
    for (Index m = 0; m < shape[3]; ++m) {
      if (const double low = floor.at({r, 0, 0, m}); std::isfinite(low))
        size = std::max(size, std::abs(low));
    }
  }
  for (Index r = 0; r < shape[0]; ++r) {
    for (Index m = 0; m < shape[3] && in_window[r]; ++m) {
      if (floor.at({r, 0, 0, m}) - ceiling.at({r, 0, 0, m}) > slack * size + 1e-15)
        return r * shape[3] + m;
    }
  }
  return -1;
}

// Calls body(reader, first, count) on blocks of rows.
template <class Body>
void NodeStops::each_block(const Function& function, Index per_row, Body body) const {
  const Index length = std::max<Index>(1, Function::batch(function.is_opaque) / 4 / per_row);
  parallel_ranges((rows + length - 1) / length, 16 * length * per_row, function.threads(threads),
                  [&] { return Reader{function.evaluator(), p}; },
                  [&](Reader& read, Index begin, Index end) {
                    for (Index first = begin * length; first < std::min(rows, end * length);
                         first += length)
                      body(read, first, std::min(length, rows - first));
                  });
}

void NodeStops::fill(double t) const {
  each_block(*payoffs, width, [&](Reader& read, Index first, Index count) {
    const Array* found = read(t, some_rows(x, first, count)).data();
    for (double* side : {floor, ceiling}) {
      if (side)
        Flattened(*found, {count, 1, 1, width}).copy(0, count * width, side + first * width);
      ++found;
    }
  });
}

bool NodeStops::are_sound() const {
  for (const double* side : {floor, ceiling}) {
    if (side && std::any_of(side, side + rows * width, [](double x) { return std::isnan(x); }))
      return false;
  }
  const auto table = [&](const double* side) { return Array::dense(side, {rows, 1, 1, width}); };
  return !floor || !ceiling || first_crossing(table(floor), table(ceiling), in_window, slack) < 0;
}

void NodeStops::take_ridges(double t) const {
  const auto [_, rays, looks, one] = ridges->rays[0].shape;
  const Terrain closed = ridges->terrain->closed();
  each_block(*ridges->payoffs, rays * looks * width, [&](Reader& read, Index first, Index count) {
    const std::vector<Array> starts = some_rows(x, first, count);
    Components shifts(x.size()), places, own(2);
    for (std::size_t a = 0; a < x.size(); ++a)
      shifts[a].assign(std::multiplies(), ridges->cells[a].rows(first, count), ridges->rays[a]);
    Mover(closed).move(starts, shifts, places);
    for (int k = 0; const Array& side : read(t, starts)) own[k++].assign(side);
    const std::vector<Array>& seen = read(t, views(places));
    for (int k = 0; k < 2; ++k) {
      double* table = k == 0 ? floor : ceiling;
      const double sign = k == 0 ? 1 : -1;
      for (Index r = 0; table && seen[k].axes() && r < count; ++r) {
        for (Index m = 0; m < width; ++m) {
          double& entry = table[(first + r) * width + m];
          for (Index ray = 0; ray < rays; ++ray) {
            const auto look = [&](Index j) { return sign * seen[k].at({r, ray, j, m}); };
            const double top =
                narrow_ridge(sign * own[k].at({r, 0, 0, m}), looks, look, ridges->prominence);
            if (top > sign * entry) entry = sign * top;
          }
        }
      }
    }
  });
}

void NodeStops::update(double t) {
  if (time == t) return;
  time.reset();
  if (payoffs) fill(t);
  if (payoffs && !failure && !are_sound()) failure = t;
  if (ridges) take_ridges(t);
  for (Index i = 0; floor && ceiling && i < rows * width; ++i)
    ceiling[i] = std::max(ceiling[i], floor[i]);
  time = t;
}

}  // namespace vexgame
