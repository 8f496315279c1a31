// F = the flux of H at the safeguarded slopes + the noise's jumps - rate V,  chunk by chunk.
#include <mutex>

#include "difference/called_flux.hpp"
#include "difference/clocks.hpp"
#include "difference/differences.hpp"
#include "difference/edge_speeds.hpp"
#include "step/pipeline.hpp"

namespace vexgame::VEXGAME_LEVEL {

namespace {

constexpr int chunk_entries = 256;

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

class GridOperator final : public HostOperator {
 public:
  explicit GridOperator(const Setup& setup)
      : setup_(setup),
        lattice_(*setup.lattice),
        dim_(setup.slopes ? lattice_.dim : 0),
        count_(setup.beliefs.count),
        per_chunk_(std::max(1, chunk_entries / count_)),
        lengths_(lattice_),
        clocks_(setup_, lengths_),
        limits_(lattice_.axes, setup.span),
        called_(setup_, dim_),
        edge_speeds_(setup_, dim_),
        kept_(lattice_.rows * count_ + Lanes::size),
        kept_rates_(clocks_.padded() ? kept_.size() : 0) {
    const bool can_bend = dim_ > 0 && count_ > setup.beliefs.types;
    for (int k = 0; k < 3; ++k)
      fields_.emplace_back(lattice_, setup.beliefs, can_bend ? setup.scale : -1);
    for (std::size_t b = 0; b + 1 < setup.blocks.size(); ++b) {
      block_chunks_.push_back(Index(chunks_.size()));
      for (Index r = setup.blocks[b]; r < setup.blocks[b + 1]; r += per_chunk_)
        chunks_.push_back(placed(r, std::min<Index>(per_chunk_, setup.blocks[b + 1] - r)));
    }
    block_chunks_.push_back(Index(chunks_.size()));
    Index nodes = setup.rates ? 1 : 0;
    for (int a = 0; a < lattice_.dim; ++a) nodes *= lattice_.count(a);
    for (Index node = 0; node < nodes; ++node) positions_.push_back(int(lattice_.position(node)));
    for (int k = 0; k < setup.threads; ++k) scratches_.emplace_back(per_chunk_ * count_, count_);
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
    Measures met =
        sweep({&fields_[field], &terms, t, true, false}, nullptr,
              [&](Worker& work, const Chunk& chunk, Flow flow) {
                const double* rate = clocks_.measure(terms, chunk, work.scratch, dim_, flow.speeds,
                                                     flow.sum, work.met);
                work.met.box.finite &= !std::isnan(magnitude(flow.sum, chunk.entries));
                std::copy_n(flow.sum, chunk.entries, kept_.data() + chunk.first * count_);
                if (clocks_.padded())
                  std::copy_n(rate, chunk.entries, kept_rates_.data() + chunk.first * count_);
              });
    if (setup_.call.synchronise) met = setup_.call.synchronise(met, false);
    limits_.follow(met.box);
    if (clocks_.padded() && limits_.are_exceeded(met.padding)) slow_kept(terms);
    return limits_.slowed(met);
  }

  void linearise(int field, double t, bool plain, double* sums, double* speeds) override {
    const Index entries = lattice_.rows * count_;
    sweep({&fields_[field], setup_.call.terms(t), t, true, plain}, nullptr,
          [&](Worker&, const Chunk& chunk, Flow flow) {
            const Index start = chunk.first * count_;
            std::copy_n(flow.sum, chunk.entries, sums + start);
            for (int a = 0; a < dim_; ++a) {
              std::copy_n(flow.speeds.behind[a], chunk.entries, speeds + a * entries + start);
              std::copy_n(flow.speeds.ahead[a], chunk.entries,
                          speeds + (dim_ + a) * entries + start);
            }
          });
  }

  Speeds combine(const Combination& c, int out) override {
    const Terms* terms = c.of_flow != 0 ? setup_.call.terms(c.flow_time) : nullptr;
    Stages stages = *setup_.call.stages(c.time, c.last);
    stages.own_exits.length = c.of_flow + c.of_kept;
    const Measures met = sweep(
        {&fields_[c.fields[0]], terms, c.flow_time, false, false}, &stages,
        [&](Worker& work, const Chunk& chunk, Flow flow) {
          if (terms) {
            const double* rate =
                clocks_.measure(*terms, chunk, work.scratch, dim_, flow.speeds, flow.sum, work.met);
            if (clocks_.padded())
              clocks_.slow_padding(*terms, chunk, work.scratch, rate, limits_.rates(), flow.sum);
          }
          double* y = work.scratch.take();
          add_up(c, chunk, flow.sum, y);
          work.met.box.finite &= !std::isnan(magnitude(y, chunk.entries));
          finish(work, stages, chunk, y, fields_[c.fields[0]], fields_[out]);
        });
    return limits_.slowed(share(fields_[out], met));
  }

 private:
  struct Worker {
    Scratch& scratch;
    std::optional<Pipeline> pipeline;
    Measures met;
  };
  // What a sweep takes F of. Without terms it takes none.
  struct Source {
    Field* field;
    const Terms* terms;
    double t;
    bool probing, plain;
  };
  // F at a chunk, and the speeds that it has.
  struct Flow {
    double* sum;
    Sides speeds;
  };
  using Finish = std::function<void(Worker&, const Chunk&, Flow)>;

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
  Measures each_chunk(Index begin, Index end, const Stages* stages,
                      const std::function<void(Worker&, const Chunk&)>& body) {
    const bool by_rows = stages && (count_ > 1 || stages->values);
    const Index cost =
        per_chunk_ * (count_ * (4 + 12 * Index{dim_}) + (by_rows ? stages_cost(*stages) : 0));
    std::atomic<int> hired{0};
    std::mutex mutex;
    Measures met;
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

  // Hands F to `finish`, chunk by chunk.
  Measures sweep(const Source& source, const Stages* stages, const Finish& finish) {
    const Index chunks = Index(chunks_.size());
    if (!source.terms) {
      return each_chunk(0, chunks, stages,
                        [&](Worker& work, const Chunk& chunk) { finish(work, chunk, {}); });
    }
    const Terms& terms = *source.terms;
    if (setup_.rates) begin_rates(source);
    if (source.probing)
      edge_speeds_.measure(*source.field, terms, source.t, scratches_, per_chunk_);
    const auto [least, most] = setup_.limits ? setup_.limits->at(source.t)
                                             : std::pair<double, double>(-INFINITY, INFINITY);
    source.field->fill_ghosts(edge_speeds_.data(), least, most, setup_.threads);
    const double decay = std::abs(setup_.rate) / 2;
    Measures met{{{0, terms.noise.in_box + decay}}, {0, terms.noise.in_padding + decay}};
    if (terms.form) {
      met.include(each_chunk(0, chunks, stages, [&](Worker& work, const Chunk& chunk) {
        const Sides z = slopes(source, work, chunk);
        double* sum = differences(source, work, chunk).linear_part();
        const ClosedHamiltonian flux(*terms.form, chunk, lattice_.rows, work.scratch, dim_, z, sum);
        finish(work, chunk, with_noise_drift(terms, work, chunk, z, {sum, flux.speeds()}));
      }));
    }
    for (int block = 0; !terms.form && block + 1 < int(block_chunks_.size()) && met.box.finite;
         ++block)
      met.include(sweep_calling(source, block, stages, finish));
    return met;
  }

  void begin_rates(const Source& source) {
    Reading& reading = setup_.rates->reading;
    reading.values = {source.field->values(), count_, positions_.data()};
    reading.brinks.clear();
    for (const Cut& cut : source.terms->cuts) {
      if (cut.share == 0) continue;
      Brink& brink =
          reading.brinks[2 * (lattice_.dim * (lattice_.first + cut.row) + cut.axis) + cut.side];
      brink.share = cut.share, std::ranges::copy(cut.payoff, brink.payoff);
    }
    setup_.rates->begin(source.t);
  }

  Measures sweep_calling(const Source& source, int block, const Stages* stages,
                         const Finish& finish) {
    const Index begin = block_chunks_[block], end = block_chunks_[block + 1];
    called_.begin(source.t, block, source.probing);
    each_chunk(begin, end, nullptr, [&](Worker& work, const Chunk& chunk) {
      double* v = work.scratch.take();
      if (source.probing) gather(*source.field, chunk, v);
      called_.give(chunk, slopes(source, work, chunk), v);
    });
    called_.call();
    if (setup_.rates && !setup_.flux->failure) {
      const Index first = setup_.blocks[block], rows = setup_.blocks[block + 1] - first;
      setup_.rates->follow(source.t, first, rows, setup_.flux->witnesses());
    }
    return each_chunk(begin, end, stages, [&](Worker& work, const Chunk& chunk) {
      double* sum = differences(source, work, chunk).linear_part();
      const Flow flow{sum, called_.add(chunk, work.scratch, sum)};
      finish(work, chunk,
             with_noise_drift(*source.terms, work, chunk, called_.slopes(chunk), flow));
    });
  }

  Differences differences(const Source& source, Worker& work, const Chunk& chunk) const {
    return {setup_, lengths_, *source.terms, *source.field, chunk, work.scratch};
  }

  Sides slopes(const Source& source, Worker& work, const Chunk& chunk) const {
    const Sides z = work.scratch.sides(dim_);
    for (int a = 0; a < dim_; ++a) {
      const double share = source.plain ? 0 : band_share(lattice_.axes[a]);
      const Band<double> band{share, band_cap(share, setup_.range)};
      differences(source, work, chunk).write_slopes(a, band, z.behind[a], z.ahead[a]);
    }
    return z;
  }

  Flow with_noise_drift(const Terms& terms, Worker& work, const Chunk& chunk, const Sides& z,
                        Flow flow) const {
    for (const auto& [axis, table] : terms.noise.drift) {
      if (axis >= dim_) continue;
      const double* drift = work.scratch.read(table, chunk, chunk.first, lattice_.rows);
      add_flux(chunk, drift, z.behind[axis], z.ahead[axis], flow.sum);
      add_speeds(chunk, drift, flow.speeds.behind[axis], flow.speeds.ahead[axis]);
    }
    return flow;
  }

  void slow_kept(const Terms& terms) {
    each_chunk(0, Index(chunks_.size()), nullptr, [&](Worker& work, const Chunk& chunk) {
      double *kept = kept_.data() + chunk.first * count_, *flow = work.scratch.take();
      std::copy_n(kept, chunk.entries, flow);
      clocks_.slow_padding(terms, chunk, work.scratch, kept_rates_.data() + chunk.first * count_,
                           limits_.rates(), flow);
      std::copy_n(flow, chunk.entries, kept);
    });
  }

  void gather(const Field& field, const Chunk& chunk, double* out) const {
    for (const Chunk::Segment segment : chunk.segments)
      std::copy_n(field.values() + segment.position, segment.length, out + segment.offset);
  }

  // Turns F into Y.
  void add_up(const Combination& c, const Chunk& chunk, const double* flow, double* y) const {
    const double *kept = kept_.data() + chunk.first * count_,
                 *first = fields_[c.fields[0]].values();
    const double *second = fields_[c.fields[1]].values(), *third = fields_[c.fields[2]].values();
    const StageWeights<double> weights{c.of_flow, c.of_kept, c.weights[1], c.weights[2]};
    chunk.each_placed([=](int i, Index position) VEXGAME_LAMBDA {
      const auto entry = [](const double* from, Index k) VEXGAME_LAMBDA {
        return [=]() VEXGAME_LAMBDA { return at(from + k); };
      };
      store(y + i, weights.sum(at(first + position), entry(flow, i), entry(kept, i),
                               entry(second, position), entry(third, position)));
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
      work.met.box.finite &= work.pipeline->run(r, out.row(position), sources);
      out.classify(position);
    });
  }

  // Brings the halo up to date, and returns the largest speeds of all processes.
  Measures share(Field& field, Measures met) {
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
  const CellLengths lengths_;
  Clocks clocks_;
  PaddingLimits limits_;
  CalledFlux called_;
  EdgeSpeeds edge_speeds_;
  std::vector<Field> fields_;
  std::vector<Chunk> chunks_;
  std::vector<Index> block_chunks_;  // each block's first chunk
  std::vector<int> positions_;       // of every node, if there are rates
  std::vector<Scratch> scratches_;
  std::vector<double> kept_, kept_rates_;  // of the last probe
};

}  // namespace

HostOperator* make_operator(const Setup& setup) { return new GridOperator(setup); }

}  // namespace vexgame::VEXGAME_LEVEL
