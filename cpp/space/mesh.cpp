#include "space/mesh.hpp"

#include "space/gaps.hpp"
#include "space/overlap.hpp"

namespace vexgame {
namespace {

template <int D>
class Mesh final : public MeshSpace {
  using Point = typename Simplices<D>::Point;

 public:
  Mesh(const double* points, Index point_count, const int* cells, Index cell_count)
      : mesh_(points, point_count, cells, cell_count), gaps_(mesh_), stars_(point_count) {
    dim_ = D;
    size_ = point_count;
    for (int c = 0; c < cell_count; ++c) {
      for (const int v : mesh_.cells[c].vertex) stars_[v].push_back(c);
    }
    for (const Point& point : mesh_.points) safe_reach_.push_back(gaps_.safe_reach(point));
  }

  double at(const double* point, Interpolation, Weight* out) const override {
    return mesh_.locate(as_point(point), out);
  }

  double from(const double* point, const double* shifts, int count, Interpolation,
              Weight* out) const override {
    const Point start = as_point(point);
    const double safe_reach = gaps_.safe_reach(start);
    double outside = 0;
    for (int k = 0; k < count; ++k, shifts += D, out += D + 1) {
      const Point aim = shifted(start, shifts);
      outside = mesh_.locate(aim, out);
      if (squared_length(shifts) < safe_reach) continue;
      Weight inside[D + 1];
      mesh_.locate(start, inside);
      const Point first = mesh_.point(inside), nearest = mesh_.point(out);
      gaps_.confine(first, gaps_.cell_at(first, stars_[inside[0].node][0]), aim, out);
      if (const Point end = mesh_.point(out); end != nearest)
        outside = std::sqrt(typename Simplices<D>::Box(end).squared_distance(mesh_.bounded(aim)));
    }
    return outside;
  }

  void around(Index node, const double* shifts, int count, Interpolation,
              Weight* out) const override {
    const Point start = mesh_.points[node];
    const double safe_reach = safe_reach_[node];
    constexpr int most = Simplices<D>::most_at_once;
    for (; count > 0; count -= most) {
      const int part = std::min(count, most);
      double outside[most];
      mesh_.locate_all(part, [=](int k) { return shifted(start, shifts + k * D); }, out, outside);
      for (int k = 0; k < part; ++k, shifts += D, out += D + 1) {
        if (squared_length(shifts) >= safe_reach) [[unlikely]]
          gaps_.confine(start, stars_[node][0], shifted(start, shifts), out);
      }
    }
  }

  // The mean of the gradients in the cells at the node, weighted by volume.
  void slope(Index node, int axis, std::vector<Weight>& out) const override {
    double volume = 0;
    for (const int c : stars_[node]) volume += mesh_.volumes[c];
    for (const int c : stars_[node]) {
      for (int j = 0; j < D; ++j) {
        const double weight = mesh_.cells[c].gradient[j][axis] * mesh_.volumes[c] / volume;
        out.push_back({mesh_.cells[c].vertex[j + 1], weight});
        out.push_back({mesh_.cells[c].vertex[0], -weight});
      }
    }
  }

  void families(const Index* nodes, Index count, const double*, Interpolation,
                Index* out) const override {
    std::copy_n(nodes, count, out);
  }

  std::array<int, 2> overlap() const override { return Overlap<D>(mesh_).find(); }

 private:
  static Point as_point(const double* coordinates) { return shifted({}, coordinates); }

  static Point shifted(Point x, const double* shift) {
    for (int a = 0; a < D; ++a) x[a] += shift[a];
    return x;
  }

  static double squared_length(const double* shift) {
    return std::inner_product(shift, shift + D, shift, 0.0);
  }

  Simplices<D> mesh_;
  Gaps<D> gaps_;
  std::vector<std::vector<int>> stars_;  // the cells at each node
  std::vector<double> safe_reach_;       // by node
};

}  // namespace

std::shared_ptr<MeshSpace> make_mesh(int dim, const double* points, Index point_count,
                                     const int* cells, Index cell_count) {
  switch (dim) {
    case 1:
      return std::make_shared<Mesh<1>>(points, point_count, cells, cell_count);
    case 2:
      return std::make_shared<Mesh<2>>(points, point_count, cells, cell_count);
    case 3:
      return std::make_shared<Mesh<3>>(points, point_count, cells, cell_count);
    default:
      throw std::invalid_argument("a mesh has one, two or three dimensions");
  }
}

}  // namespace vexgame
