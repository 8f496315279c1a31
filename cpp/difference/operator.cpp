// F = H(z) + sum of alpha jump / 2 + diffusion - rate V,  where alpha bounds |dH/dz| across the
// jump between the two one-sided slopes: the local Lax-Friedrichs rule.
#include <mutex>

#include "difference/called_hamiltonian.hpp"
#include "difference/differences.hpp"
#include "step/pipeline.hpp"

namespace vexgame::VEXGAME_LEVEL {

namespace {

constexpr int chunk_entries = 256;
// Two one-sided slopes that differ by more than this share of their mean belong to a kink.
constexpr double kink_share = 0.25;

// A stage adds up several rows, and many stages add up their rounding.
class StageSources final : public Sources {
 public:
  explicit StageSources(double scale) : scale_(scale) {}
  const double* row = nullptr;
  int count = 0;

  double size() const override { return 32 * std::max(scale_, magnitude(row, count)); }
  void by_belief(double* out) const override {
    for (int m = 0; m < count; ++m) out[m] = std::max(scale_, std::abs(row[m]));
  }

 private:
  double scale_;
};

class GridOperator final : public Operator {
 public:
  explicit GridOperator(const Setup& setup)
      : setup_(setup),
        lattice_(*setup.lattice),
        dim_(setup.slopes ? lattice_.dim : 0),
        count_(setup.beliefs.count),
        per_chunk_(std::max(1, chunk_entries / count_)),
        kept_(lattice_.rows * count_ + Lanes::size),
        edge_speeds_(lattice_.dim * lattice_.edges().size() * count_) {
    const bool can_bend = dim_ > 0 && count_ > setup.beliefs.types;
    for (int k = 0; k < 3; ++k)
      fields_.emplace_back(lattice_, setup.beliefs, can_bend ? setup.scale : -1);
    for (std::size_t b = 0; b + 1 < setup.blocks.size(); ++b) {
      block_chunks_.push_back(Index(chunks_.size()));
      for (Index r = setup.blocks[b]; r < setup.blocks[b + 1]; r += per_chunk_)
        chunks_.push_back(placed(r, std::min<Index>(per_chunk_, setup.blocks[b + 1] - r)));
    }
    block_chunks_.push_back(Index(chunks_.size()));
    for (int k = 0; k < setup.threads; ++k) scratches_.emplace_back(per_chunk_ * count_, count_);
    for (const Index node : lattice_.edges()) {
      for (int a = 0; a < dim_; ++a) edge_quotients_.push_back(lattice_.quotient(node, a));
    }
  }

  void load(int field, const Slice& rows) override {
    each_row([&](Index r, Index position) {
      std::copy_n(rows.row(r), count_, fields_[field].row(position));
      fields_[field].classify(position);
    });
    share(fields_[field], {});
  }

  void unload(int field, double* rows, Index stride) const override {
    each_row([&](Index r, Index position) {
      std::copy_n(fields_[field].row(position), count_, rows + r * stride);
    });
  }

  Speeds probe(int field, double t) override {
    const Terms& terms = *setup_.call.terms(t);
    if (dim_ > 0 && !lattice_.edges().empty()) probe_edges(fields_[field], terms, t);
    const Speeds met =
        sweep(&fields_[field], &terms, t, true, nullptr,
              [&](Worker& work, const Chunk& chunk, double* flow) {
                work.met.finite &= !std::isnan(magnitude(flow, chunk.entries));
                std::copy_n(flow, chunk.entries, kept_.data() + chunk.first * count_);
              });
    return setup_.call.synchronise ? setup_.call.synchronise(met, false) : met;
  }

  Speeds combine(const Combination& c, int out) override {
    const Terms* terms = c.of_flow != 0 ? setup_.call.terms(c.flow_time) : nullptr;
    const Stages& stages = *setup_.call.stages(c.time, c.last);
    const Speeds met = sweep(&fields_[c.fields[0]], terms, c.flow_time, false, &stages,
                             [&](Worker& work, const Chunk& chunk, double* flow) {
                               double* y = work.scratch.take();
                               add_up(c, chunk, flow, y);
                               work.met.finite &= !std::isnan(magnitude(y, chunk.entries));
                               finish(work, stages, chunk, y, fields_[c.fields[0]], fields_[out]);
                             });
    return share(fields_[out], met);
  }

 private:
  struct Worker {
    Scratch& scratch;
    std::optional<Pipeline> pipeline;
    Speeds met;
  };
  using Finish = std::function<void(Worker&, const Chunk&, double* flow)>;

  Chunk placed(Index first, Index rows) const {
    Chunk chunk{first, int(rows), int(rows) * count_, {}};
    for (Index r = 0; r < rows;) {
      const Index node = lattice_.first + first + r, run = std::min(rows - r, lattice_.run(node));
      chunk.segments.push_back(
          {lattice_.position(node) * count_, int(r) * count_, int(run) * count_});
      r += run;
    }
    return chunk;
  }

  template <class F>
  void each_row(const Chunk& chunk, F f) const {
    Index r = chunk.first;
    for (const Chunk::Segment segment : chunk.segments) {
      Index position = segment.position / count_;
      for (int i = 0; i < segment.length; i += count_) f(r++, position++);
    }
  }

  template <class F>
  void each_row(F f) const {
    for (const Chunk& chunk : chunks_) each_row(chunk, f);
  }

  // Runs `body` on the chunks [begin, end), in parallel.
  Speeds each_chunk(Index begin, Index end, const Stages* stages,
                    const std::function<void(Worker&, const Chunk&)>& body) {
    const bool by_rows = stages && (count_ > 1 || stages->values);
    const Index cost =
        per_chunk_ * (count_ * (4 + 12 * Index{dim_}) + (by_rows ? stages_cost(*stages) : 0));
    std::atomic<int> hired{0};
    std::mutex mutex;
    Speeds met;
    const auto make = [&] {
      Worker work{scratches_[hired++], {}, {}};
      if (by_rows) work.pipeline.emplace(*stages);
      return work;
    };
    parallel_ranges(end - begin, cost, setup_.threads, make,
                    [&](Worker& work, Index from, Index to) {
                      for (Index k = begin + from; k < begin + to; ++k) {
                        work.scratch.used = 0;
                        body(work, chunks_[k]);
                      }
                      const std::lock_guard lock(mutex);
                      met.include(work.met);
                    });
    return met;
  }

  // Hands F to `finish`, chunk by chunk; or null, without `terms`.
  Speeds sweep(Field* field, const Terms* terms, double t, bool probing, const Stages* stages,
               const Finish& finish) {
    if (terms) field->fill_ghosts(edge_speeds_.data());
    Speeds met{0, terms ? terms->stiffness : 0};
    if (terms && !terms->form) {
      for (int block = 0; block + 1 < int(block_chunks_.size()) && met.finite; ++block) {
        met.include(sweep_calling(*field, *terms, t, block, probing, stages, finish));
      }
      return met;
    }
    met.include(each_chunk(0, Index(chunks_.size()), stages, [&](Worker& work, const Chunk& chunk) {
      finish(work, chunk, terms ? closed_flow(*field, *terms, work, chunk) : nullptr);
    }));
    return met;
  }

  Gradient blank_gradient(Scratch& scratch) const {
    Gradient g;
    for (int a = 0; a < dim_; ++a) g.z[a] = scratch.take(), g.jump[a] = scratch.take();
    return g;
  }

  double* closed_flow(const Field& field, const Terms& terms, Worker& work,
                      const Chunk& chunk) const {
    const Differences differences(setup_, terms, field, chunk, work.scratch);
    const Gradient g = blank_gradient(work.scratch);
    for (int a = 0; a < dim_; ++a) differences.write_slopes(a, g.z[a], g.jump[a]);
    double* flow = differences.linear_part();
    const ClosedHamiltonian hamiltonian(*terms.form, chunk, lattice_.rows, work.scratch, g, flow);
    dissipate(
        terms, work, chunk, flow, [&](int a) { return g.jump[a]; },
        [&](int a) {
          return [speed_at = hamiltonian.speed(a)](int i) VEXGAME_LAMBDA {
            const Speed speed = speed_at(i);
            return absolute(speed.middle) + speed.reach;
          };
        });
    return flow;
  }

  // Adds alpha jump / 2 for each axis, and notes the advection.
  template <class Jump, class Alpha>
  void dissipate(const Terms& terms, Worker& work, const Chunk& chunk, double* flow, Jump jump_of,
                 Alpha alpha_of) const {
    if (dim_ == 0) return;
    double* rate = work.scratch.take();
    for (int a = 0; a < dim_; ++a) {
      chunk.each([=, jump = jump_of(a), alpha = alpha_of(a),
                  per_length = lattice_.per_length(a)](int i) VEXGAME_LAMBDA {
        const Lanes bound = alpha(i);
        store(flow + i, at(flow + i) + 0.5 * bound * at(jump + i));
        store(rate + i, a ? at(rate + i) + bound * per_length : bound * per_length);
      });
    }
    if (terms.live) {
      const double* live = work.scratch.read(*terms.live, chunk, chunk.first, lattice_.rows);
      for (int i = 0; i < chunk.entries; ++i) rate[i] *= live[i];
    }
    const double fastest = magnitude(rate, chunk.entries);
    work.met.include({fastest, 0, !std::isnan(fastest)});
  }

  Speeds sweep_calling(const Field& field, const Terms& terms, double t, int block, bool probing,
                       const Stages* stages, const Finish& finish) {
    const Index first = setup_.blocks[block], rows = setup_.blocks[block + 1] - first,
                entries = rows * count_, all = lattice_.rows * count_;
    const Index begin = block_chunks_[block], end = block_chunks_[block + 1];
    jumps_.resize(dim_ * entries + Lanes::size), nudges_.resize(dim_ * entries),
        spans_.resize(dim_ * entries), alphas_.resize(dim_ * all + Lanes::size);
    CalledHamiltonian called(setup_, t, block, rows);
    each_chunk(begin, end, nullptr, [&](Worker& work, const Chunk& chunk) {
      const Differences differences(setup_, terms, field, chunk, work.scratch);
      double *z = work.scratch.take(), *jump = work.scratch.take(), *v = work.scratch.take();
      if (probing) gather(field, chunk, v);
      for (int a = 0; a < dim_; ++a) {
        differences.write_slopes(a, z, jump);
        const Index start = a * entries + (chunk.first - first) * count_;
        std::transform(z, z + chunk.entries, setup_.z + start,
                       [sign = setup_.sign](double slope) { return sign * slope; });
        std::copy_n(jump, chunk.entries, jumps_.data() + start);
        if (!probing) continue;
        const double per_width = lattice_.per_length(a) / double(lattice_.axes[a].cells);
        for (int i = 0; i < chunk.entries; ++i) {
          const double gap = std::abs(jump[i]);
          nudges_[start + i] = gap + called.least_nudge(z[i], std::abs(v[i]) * per_width);
          spans_[start + i] =
              gap > kink_share * std::abs(z[i]) + 1e3 * (nudges_[start + i] - gap) ? gap : 0;
        }
      }
    });
    const double* h = called.values(room_, probing);
    for (int a = 0; a < dim_ && probing; ++a) {
      double* alpha = alphas_.data() + a * all + first * count_;
      const double* nudge = nudges_.data() + a * entries;
      std::fill_n(alpha, entries, 0);
      called.probe(a, nudge, h,
                   [=](Index i, double rise) { alpha[i] = greater(std::abs(rise), alpha[i]); });
      for (Index i = 0; i < entries; ++i) alpha[i] /= nudge[i];
      called.cover_kinks(a, spans_.data() + a * entries, alpha);
    }
    return each_chunk(begin, end, stages, [&](Worker& work, const Chunk& chunk) {
      double* flow = Differences(setup_, terms, field, chunk, work.scratch).linear_part();
      const Index start = (chunk.first - first) * count_;
      const double sign = setup_.sign;
      for (int i = 0; i < chunk.entries; ++i) flow[i] += sign * h[start + i];
      dissipate(
          terms, work, chunk, flow, [&](int a) { return jumps_.data() + a * entries + start; },
          [&](int a) {
            return [alpha = alphas_.data() + a * all + chunk.first * count_](int i)
                       VEXGAME_LAMBDA { return at(alpha + i); };
          });
      finish(work, chunk, flow);
    });
  }

  void probe_edges(const Field& field, const Terms& terms, double t) {
    const Index rows = Index(lattice_.edges().size()), entries = rows * count_;
    const auto write_slope = [&](Index edge, int a, double sign, double* z) {
      const auto& [position, weight] = edge_quotients_[edge * dim_ + a];
      const double *here = field.row(position[0]), *second = field.row(position[1]),
                   *third = field.row(position[2]);
      for (int m = 0; m < count_; ++m)
        z[m] = sign * (weight[1] * (second[m] - here[m]) + weight[2] * (third[m] - here[m]));
    };
    if (terms.edge_form) {
      for (Index first = 0; first < rows; first += per_chunk_) {
        const int size = int(std::min<Index>(per_chunk_, rows - first));
        const Chunk chunk{first, size, size * count_, {}};
        Scratch& scratch = scratches_[0];
        scratch.used = 0;
        const Gradient g = blank_gradient(scratch);
        for (int a = 0; a < dim_; ++a) {
          for (int r = 0; r < size; ++r) write_slope(first + r, a, 1, g.z[a] + r * count_);
          std::fill_n(g.jump[a], chunk.entries, 1e-100);
        }
        double* out = scratch.zeros(chunk);
        const ClosedHamiltonian hamiltonian(*terms.edge_form, chunk, rows, scratch, g, out);
        for (int a = 0; a < dim_; ++a) {
          chunk.each([=, speed = hamiltonian.speed(a)](int i)
                         VEXGAME_LAMBDA { store(out + i, speed(i).middle); });
          std::copy_n(out, chunk.entries, edge_speeds_.data() + a * entries + first * count_);
        }
      }
      return;
    }
    CalledHamiltonian called(setup_, t, -1, rows);
    for (int a = 0; a < dim_; ++a) {
      for (Index r = 0; r < rows; ++r)
        write_slope(r, a, setup_.sign, setup_.z + a * entries + r * count_);
    }
    const double* h = called.values(room_, true);
    std::fill(edge_speeds_.begin(), edge_speeds_.end(), 0);
    nudges_.resize(entries);
    for (int a = 0; a < dim_; ++a) {
      const double usual = setup_.scale * lattice_.per_length(a) / double(lattice_.axes[a].cells);
      for (Index i = 0; i < entries; ++i)
        nudges_[i] = called.least_nudge(setup_.z[a * entries + i], usual);
      called.probe(
          a, nudges_.data(), h,
          [speed = edge_speeds_.data() + a * entries](Index i, double rise) { speed[i] += rise; });
    }
  }

  void gather(const Field& field, const Chunk& chunk, double* out) const {
    for (const Chunk::Segment segment : chunk.segments)
      std::copy_n(field.values() + segment.position, segment.length, out + segment.offset);
  }

  // Turns F into Y. The weights of the fields add up to 1, and a constant stays exactly that.
  void add_up(const Combination& c, const Chunk& chunk, const double* flow, double* y) const {
    const double *kept = kept_.data() + chunk.first * count_,
                 *first = fields_[c.fields[0]].values();
    const double *second = fields_[c.fields[1]].values(), *third = fields_[c.fields[2]].values();
    const double own = c.of_flow, earlier = c.of_kept, of_second = c.weights[1],
                 of_third = c.weights[2];
    chunk.each_placed([=](int i, Index position) VEXGAME_LAMBDA {
      const Lanes here = at(first + position);
      Lanes change =
          own != 0 ? own * at(flow + i) + of_second * (at(second + position) - here) : Lanes(0);
      if (earlier != 0) change = change + earlier * at(kept + i);
      if (of_third != 0) change = change + of_third * (at(third + position) - here);
      store(y + i, here + change);
    });
  }

  void finish(Worker& work, const Stages& stages, const Chunk& chunk, double* y,
              const Field& source, Field& out) const {
    if (!work.pipeline) {  // one belief has no envelope, and its obstacles are numbers
      const auto read = [&](Matrices side) {
        return work.scratch.read({side.data, side.stride, 0, 0, false}, chunk, chunk.first,
                                 lattice_.rows);
      };
      if (stages.floor.data) {
        chunk.each([=, floor = read(stages.floor)](int i)
                       VEXGAME_LAMBDA { store(y + i, greater(at(floor + i), at(y + i))); });
      }
      if (stages.ceiling.data) {
        chunk.each([=, ceiling = read(stages.ceiling)](int i)
                       VEXGAME_LAMBDA { store(y + i, lesser(at(ceiling + i), at(y + i))); });
      }
    }
    const bool batched =
        work.pipeline && work.pipeline->takes_batches() && work.pipeline->run_batch(y, chunk.rows);
    for (const Chunk::Segment segment : chunk.segments)
      std::copy_n(y + segment.offset, segment.length, out.values() + segment.position);
    if (!work.pipeline) return;
    if (batched) return each_row(chunk, [&](Index, Index position) { out.classify(position); });
    StageSources sources(setup_.scale);
    sources.count = count_;
    each_row(chunk, [&](Index r, Index position) {
      sources.row = source.row(position);
      work.met.finite &= work.pipeline->run(r, out.row(position), sources);
      out.classify(position);
    });
  }

  // Brings the halo up to date, and returns the largest speeds of all processes.
  Speeds share(Field& field, Speeds met) {
    if (!setup_.call.synchronise) return met;
    each_row([&](Index r, Index position) {
      if (lattice_.is_shared(r))
        std::copy_n(field.row(position), count_, setup_.shared + r * count_);
    });
    met = setup_.call.synchronise(met, true);
    const double* row = setup_.halo;
    for (const Index node : setup_.halo_nodes) {
      const Index position = lattice_.position(node);
      std::copy_n(row, count_, field.row(position));
      field.classify(position);
      row += count_;
    }
    return met;
  }

  const Setup setup_;
  const Lattice& lattice_;
  const int dim_;  // of z
  const int count_, per_chunk_;
  std::vector<Field> fields_;
  std::vector<Chunk> chunks_;
  std::vector<Index> block_chunks_;  // each block's first chunk
  std::vector<Scratch> scratches_;
  std::vector<double> kept_, edge_speeds_;
  std::vector<Lattice::Quotient> edge_quotients_;
  // For an H that is called. The alphas are those of the last probe, at every row.
  std::vector<double> jumps_, nudges_, spans_, alphas_, room_;
};

}  // namespace

Operator* make_operator(const Setup& setup) { return new GridOperator(setup); }

}  // namespace vexgame::VEXGAME_LEVEL
