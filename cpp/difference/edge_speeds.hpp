// Which way the state moves at the edges that extrapolate, which decides how V is continued there.
#pragma once

#include "difference/called_hamiltonian.hpp"
#include "difference/closed_form.hpp"
#include "difference/field.hpp"
#include "machine/parallel.hpp"

namespace vexgame::VEXGAME_LEVEL {

class EdgeSpeeds {
 public:
  EdgeSpeeds(const Setup& setup, int dim)
      : setup_(setup),
        dim_(dim),
        count_(setup.beliefs.count),
        rows_(Index(setup.lattice->edges().size())),
        entries_(rows_ * count_),
        speeds_(setup.lattice->dim * entries_) {
    for (const Index node : setup.lattice->edges()) {
      for (int a = 0; a < dim; ++a) quotients_.push_back(setup.lattice->quotient(node, a));
    }
  }

  // For Field::fill_ghosts. Only their signs count.
  const double* data() const { return speeds_.data(); }

  // There is a scratch for each thread, and a chunk of it has room for so many rows.
  void measure(const Field& field, const Terms& terms, double t, std::vector<Scratch>& scratches,
               int rows) {
    const bool names_z = terms.edge_form || setup_.edge_flux;
    if (dim_ == 0 || rows_ == 0 || !names_z) return;
    if (!terms.edge_form) return by_calling(field, t);
    std::atomic<int> hired{0};
    parallel_ranges((rows_ + rows - 1) / rows, Index{rows} * count_ * 4 * dim_, setup_.threads,
                    [&] { return &scratches[hired++]; },
                    [&](Scratch* scratch, Index begin, Index end) {
                      for (Index first = begin * rows; first < end * rows; first += rows)
                        by_form(field, terms, *scratch, first,
                                int(std::min<Index>(rows, rows_ - first)));
                    });
  }

 private:
  void by_form(const Field& field, const Terms& terms, Scratch& scratch, Index first, int size) {
    const Chunk chunk{first, size, size * count_, {}};
    scratch.used = 0;
    Sides z;
    for (int a = 0; a < dim_; ++a) {
      z.behind[a] = z.ahead[a] = scratch.take();
      write_slopes(field, first, size, a, 1, z.ahead[a]);
    }
    const Sides found =
        ClosedHamiltonian(*terms.edge_form, chunk, rows_, scratch, dim_, z, scratch.zeros(chunk))
            .speeds();
    for (int a = 0; a < dim_; ++a) {
      std::transform(found.ahead[a], found.ahead[a] + chunk.entries, found.behind[a],
                     speeds_.data() + a * entries_ + first * count_, std::minus());
    }
  }

  void write_slopes(const Field& field, Index first, Index rows, int a, double sign,
                    double* z) const {
    for (Index edge = first; edge < first + rows; ++edge, z += count_) {
      const auto& [position, weight] = quotients_[edge * dim_ + a];
      const double *here = field.row(position[0]), *second = field.row(position[1]),
                   *third = field.row(position[2]);
      for (int m = 0; m < count_; ++m)
        z[m] = sign * edge_slope(here[m], second[m], third[m], weight[1], weight[2], setup_.scale);
    }
  }

  void by_calling(const Field& field, double t) {
    const bool upwinds = setup_.edge_flux->upwinds();
    z_.resize(2 * dim_ * entries_);
    double *z = z_.data(), *end = z + dim_ * entries_;
    CalledHamiltonian called(setup_, *setup_.edge_flux, t, 0, rows_, z);
    for (int a = 0; a < dim_; ++a)
      write_slopes(field, 0, rows_, a, upwinds ? 1 : setup_.sign, z + a * entries_);
    std::copy(z, end, end);
    const double* h = called.values(&room_);
    if (upwinds) return void(std::transform(end, end + (end - z), z, speeds_.data(), std::minus()));
    std::ranges::fill(speeds_, 0);
    nudges_.resize(entries_);
    for (int a = 0; a < dim_; ++a) {
      const Axis& axis = setup_.lattice->axes[a];
      const double usual = setup_.scale / (axis.upper - axis.lower);
      for (Index i = 0; i < entries_; ++i)
        nudges_[i] = called.sampling().least_nudge(z[a * entries_ + i], usual);
      called.probe(
          a, nudges_.data(), h,
          [speed = speeds_.data() + a * entries_](Index i, double rise) { speed[i] += rise; });
    }
  }

  const Setup& setup_;
  const int dim_, count_;
  const Index rows_, entries_;
  std::vector<double> speeds_, z_, nudges_, room_;
  std::vector<Lattice::Quotient> quotients_;
};

}  // namespace vexgame::VEXGAME_LEVEL
