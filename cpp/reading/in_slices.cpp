// V at a kept time, between the nodes of x and p.

#include "reading/limited_cubic.hpp"
#include "reading/value.hpp"
#include "stencil/patches.hpp"

namespace vexgame {

namespace {

// The nodes of a block: as many as stay in cache, or as hide the cost of a call to Python.
constexpr Index nodes_in_memory = 1 << 14, nodes_by_helper = 1 << 20;

// At a node, a cubic reads that node alone. It then comes first, and has the weight 1.
bool is_at_node(const double* weights) {
  return weights[1] == 0 && weights[2] == 0 && weights[3] == 0;
}

// The points of a block, each with the nodes that it reads. Points in one cell share a patch.
class Stencils {
 public:
  explicit Stencils(const Discretisation& where) : where_(where) {}

  NodeGroups groups;
  Numbers values;  // by node
  Truths exited;   // the same, or none if no node is

  void clear() {
    groups.slices.clear(), groups.sizes.clear(), groups.nodes.clear(), groups.p.clear();
    points_.clear(), weights_.clear();
  }

  void add_weighted(Index slice, const double* p, std::span<const Weight> terms) {
    const Index first = std::ssize(groups.nodes), first_weight = std::ssize(weights_);
    for (const auto [node, weight] : terms) {
      if (weight != 0) groups.nodes.push_back(node), weights_.push_back(weight);
    }
    points_.push_back({first, close_group(slice, p, first), first_weight, false});
  }

  void add_cubic(Index slice, const double* p, const double* x) {
    const int dim = where_.dim(), types = where_.beliefs.types;
    const Index first_weight = std::ssize(weights_);
    bool is_shared = !points_.empty() && points_.back().is_cubic && groups.slices.back() == slice &&
                     std::equal(p, p + types, groups.p.end() - types);
    int sizes[max_dim];
    for (int a = 0; a < dim; ++a) {
      Cubic along = where_.grid().factor_at(a, x[a]);
      sizes[a] = std::ranges::count(along, 0, &Weight::weight) == 3 ? 1 : 4;
      if (sizes[a] == 1) {
        const Index node = std::ranges::max(along, {}, &Weight::weight).node;
        along = {{{node, 1}, {node, 0}, {node, 0}, {node, 0}}};
      }
      for (const Weight& term : along) weights_.push_back(term.weight);
      is_shared =
          is_shared && std::ranges::equal(along, last_[a], {}, &Weight::node, &Weight::node);
      last_[a] = along;
    }
    if (is_shared)
      return points_.push_back({points_.back().first, points_.back().size, first_weight, true});
    const Index first = std::ssize(groups.nodes);
    groups.nodes.resize(first + std::accumulate(sizes, sizes + dim, 1, std::multiplies()));
    for (Index a = 0, count = 1; a < dim; ++a)
      count = extend_patch(groups.nodes.data() + first, count, last_[a], sizes[a]);
    points_.push_back({first, close_group(slice, p, first), first_weight, true});
  }

  double value(Index point) {
    const auto [first, size, first_weight, is_cubic] = points_[point];
    const double *y = values.data() + first, *weights = weights_.data() + first_weight;
    if (!is_cubic) return std::inner_product(y, y + size, weights, 0.0);
    const std::uint8_t* in_exit = exited.empty() ? nullptr : exited.data() + first;
    if (in_exit && std::count(in_exit, in_exit + size, 0) == size) in_exit = nullptr;
    double* out = sums_.resized(size);
    flags_.resize(in_exit ? size : 0);
    Index count = size;
    for (int a = where_.dim() - 1; a >= 0; --a) {
      if (is_at_node(weights + 4 * a)) continue;
      const Four along{weights[4 * a], weights[4 * a + 1], weights[4 * a + 2], weights[4 * a + 3]};
      limited_cubics(y, count /= 4, along, out);
      if (in_exit) cut_at_exit(y, in_exit, count, along, out), in_exit = flags_.data();
      y = out, out += count;
    }
    return *y;
  }

 private:
  struct Point {
    Index first, size;  // of its nodes
    Index first_weight;
    bool is_cubic;  // if so, it has four weights for each axis, and otherwise one for each node
  };

  Index close_group(Index slice, const double* p, Index first) {
    groups.slices.push_back(slice), groups.p.insert(groups.p.end(), p, p + where_.beliefs.types);
    return groups.sizes.emplace_back(std::ssize(groups.nodes) - first);
  }

  static void limited_cubics(const double* __restrict y, Index n, const Four weights,
                             double* __restrict out) {
    for (Index k = 0; k < n; ++k)
      out[k] = limited_cubic({y[k], y[n + k], y[2 * n + k], y[3 * n + k]}, weights);
  }

  // Replaces the cubics that span the exit's edge, and notes which results are the exit's.
  void cut_at_exit(const double* y, const std::uint8_t* in_exit, Index n, const Four& weights,
                   double* out) {
    const bool has_four = std::ranges::count(weights, 0) == 0;
    const double position = weights[1] + 2 * weights[2] + 3 * weights[3];
    for (Index k = 0; k < n; ++k) {
      std::array<bool, 4> own;
      for (int i = 0; i < 4; ++i) own[i] = in_exit[i * n + k];
      const auto count = std::ranges::count(own, true);
      flags_[k] = count > 0;
      if (count == 0 || count == 4 || !has_four) continue;
      const SidedValue found =
          one_sided({y[k], y[n + k], y[2 * n + k], y[3 * n + k]}, own, position);
      out[k] = found.value, flags_[k] = found.is_in_exit;
    }
  }

  const Discretisation& where_;
  std::vector<Point> points_;
  Numbers weights_;
  Cubic last_[max_dim]{};
  Buffer sums_;
  Truths flags_;
};

// Calls f(start, first, last, p) for each group: with where its slice starts in a field, the range
// of its nodes, and its belief.
template <class F>
void each_group(const Discretisation& where, const NodeGroups& groups, F f) {
  const Index size = where.space().size() * where.beliefs.count;
  for (Index g = 0, first = 0; g < std::ssize(groups.sizes); first += groups.sizes[g++])
    f(groups.slices[g] * size, first, first + groups.sizes[g], &groups.p[g * where.beliefs.types]);
}

void read_exited(const Discretisation& where, const KeptFields& fields, ValueHelper& helper,
                 const NodeGroups& groups, Truths& exited) {
  if (!fields.informed_stops || !fields.uninformed_stops) return helper.exited(groups, exited);
  each_group(where, groups, [&](Index start, Index first, Index last, const double*) {
    for (Index k = first; k < last; ++k) {
      const Index row = start + groups.nodes[k] * where.beliefs.count;
      exited[k] = fields.informed_stops[row] && fields.uninformed_stops[row];
    }
  });
}

// Fills in the stencils' `values` and `exited`.
void read_nodes(const ValueRule& rule, const KeptFields& fields, ValueHelper& helper,
                Stencils& stencils) {
  const Discretisation& where = *rule.where;
  const Index* nodes = stencils.groups.nodes.data();
  Numbers& values = stencils.values;
  Truths& exited = stencils.exited;
  values.resize(stencils.groups.nodes.size());
  if (fields.values) {
    each_group(where, stencils.groups, [&](Index start, Index first, Index last, const double* p) {
      const Slice slice{fields.values + start, where.beliefs.count, nullptr};
      const Mixture belief = where.locate(p);
      Blend(slice, slice, 0, belief.nodes, belief.weights, where.beliefs.types)
          .gather(nodes + first, last - first, values.data() + first);
    });
  } else {
    helper.values(stencils.groups, values);
  }
  if (!where.is_cubic() || !(rule.is_cut_at_exit || std::isfinite(rule.infinite))) return;
  exited.assign(values.size(), false);
  if (rule.is_cut_at_exit) read_exited(where, fields, helper, stencils.groups, exited);
  // A cubic keeps away from the penalty too.
  for (std::size_t k = 0; k < values.size(); ++k) exited[k] |= std::abs(values[k]) >= rule.infinite;
}

}  // namespace

Truths ValueReader::are_exited(const NodeGroups& groups) {
  Truths exited(groups.nodes.size());
  read_exited(where_, fields_, helper_, groups, exited);
  return exited;
}

Numbers ValueReader::in_slices(const SlicePoints& points) {
  const int width = where_.space().width(where_.interpolation);
  const Index count = points.size();
  Indices order(count);  // by slice, so that few rows are fetched twice
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index k) { return points.slices[k]; });

  Numbers found(count), walled_weights;
  Indices walled_nodes;
  Truths is_cubic;
  Stencils stencils(where_);
  std::vector<Weight> terms(where_.is_cubic() && !rule_.has_walls ? 0 : width);
  const Index length =
      (fields_.values && !rule_.has_walls ? nodes_in_memory : nodes_by_helper) / width;
  for (Index first = 0; first < count; first += length) {
    checkpoint();
    const auto block = std::span(order).subspan(first, std::min(length, count - first));
    is_cubic.assign(block.size(), where_.is_cubic());
    if (rule_.has_walls) {
      SlicePoints some(where_);
      for (const Index k : block) some.add(points.slices[k], points.state(k), points.belief(k));
      walled_nodes.resize(block.size() * width), walled_weights.resize(block.size() * width);
      helper_.weigh(some, walled_nodes, walled_weights, is_cubic);
    }
    stencils.clear();
    for (std::size_t j = 0; j < block.size(); ++j) {
      const Index slice = points.slices[block[j]];
      const double *x = points.state(block[j]), *p = points.belief(block[j]);
      if (is_cubic[j]) {
        stencils.add_cubic(slice, p, x);
        continue;
      }
      if (!rule_.has_walls) where_.space().at(x, Interpolation::linear, terms.data());
      for (int i = 0; i < width && rule_.has_walls; ++i)
        terms[i] = {walled_nodes[j * width + i], walled_weights[j * width + i]};
      stencils.add_weighted(slice, p, terms);
    }
    read_nodes(rule_, fields_, helper_, stencils);
    for (Index j = 0; j < std::ssize(block); ++j) found[block[j]] = stencils.value(j);
  }
  return found;
}

}  // namespace vexgame
