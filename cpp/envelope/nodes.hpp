// The belief nodes, as the envelope sees them.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace vexgame {

inline constexpr int max_types = 6;

// Points of the simplex {c >= 0, sum(c) <= total} in `dim` integer coordinates, with the orders and
// neighbours that every row's hull shares. Points may repeat, and the corners may be missing.
struct Nodes {
  // `coordinates` is (count, dim).
  Nodes(std::vector<std::int64_t> coordinates, int count, int dim, std::int64_t total);

  const std::int64_t* at(int node) const { return coordinates.data() + std::size_t(node) * dim; }

  // A key whose ascending order snakes through a grid with `cells` cells along an edge.
  std::uint64_t snake(const std::int64_t* point, std::int64_t scale, std::int64_t cells) const;

  std::vector<std::int64_t> coordinates;
  int count, dim;
  std::int64_t total;
  std::int64_t fineness;    // a query's coordinates are this many times finer than the nodes'
  double rounding = 0;      // how far rounding may have moved a node, in the nodes' coordinates
  std::int64_t resolution;  // about how many nodes lie along an edge

  std::vector<int> corners;  // the node at each corner of the simplex, or -1
  std::vector<int> order;    // coarse to fine: the order of insertion
  std::vector<int> rank;     // each node's place in `order`; ties lift the higher rank
  std::vector<int> sweep;    // an order in which each node is near the one before

  // On a lattice: consecutive nodes whose two neighbours along each lattice line lie at the same
  // differences of node number. Both are 0 where either neighbour is missing.
  struct Stretch {
    int begin, end;
    std::array<int, max_types*(max_types - 1)> neighbours;
  };
  std::vector<Stretch> stretches;

  // Ascending positions, when dim is 1 and the nodes are listed in order without repeats.
  std::vector<double> positions;
  bool evenly_spaced = false;
};

// The belief nodes, with their probabilities.
struct Beliefs {
  const Nodes* nodes;
  int count, types;
  const double* by_type;  // (types, count)

  // The node at which a type is certain.
  int vertex(int type) const { return nodes->corners[type]; }
};

}  // namespace vexgame
