#include "play/look.hpp"

#include "flow/quadrature.hpp"
#include "step/kernels.hpp"

namespace vexgame {

Between Looker::between(double end) const {
  const TimeGrid& time = where_.time;
  if (time.is_endless) return {0, 0, 0};
  const KeptSteps kept = request_.kept;
  const Index first = time.locate(request_.t).step;
  const auto [last, fraction] = time.locate(end);
  const Index *from = std::to_address(std::ranges::lower_bound(kept, first)),
              *to = std::to_address(std::ranges::upper_bound(kept, std::max(first, last) + 1));
  // The gradient of any slice nearby will do for a continuous set.
  if (!slice_of(kept, first + 1) && !(steering_.is_continuous && from < to))
    helper_.not_kept(first + 1);
  const Index *before = std::max(from + 1, std::upper_bound(from, to, last)) - 1,
              slice = before - kept.data();
  const double steps = double(last - *before) + fraction;
  if (steps <= 0 || before + 1 == to) return {slice, slice, 0};
  return {slice, slice + 1, steps / double(before[1] - *before)};
}

LookStage Looker::free_stage(const Look& look, const Positions& at,
                             std::optional<MoveTables>& tables) const {
  const FreeMoves& free = *steering_.free_moves;
  const double decay = free.discount * look.length;
  Moves moves = free.moves;
  moves.span = look.length;
  moves.level = free.is_discounted_within && decay != 0 ? discounted_moments(decay)[0] : 1;
  FlowJob& job = moves.job;
  job.rows = at.count, job.u_count = at.u.count, job.v_count = at.v.count;
  job.starts.clear(), append_columns(at.x.data(), at.count, at.dim, job.starts);
  job.parameters.clear(), append_parameters(steering_.reach.parameters, at, job.parameters);
  job.substeps = int(std::clamp(std::ceil(look.length / free.longest_substep - 1e-9), 1.0, 1e9));
  Numbers cells;
  if (job.stops) {
    cells = where_.cells(at.x.data(), at.count);
    std::vector<Array> own;
    append_columns(cells.data(), at.count, at.dim, own);
    for (int a = 0; Array& along : job.stops->cells)
      along = std::isfinite(*along.data) ? own[a] : along, ++a;
  }
  job.t = look.t, job.length = look.length / job.substeps, job.decay = decay / job.substeps;

  LookStage stage{free.motion,
                  {at.u.count, at.v.count, {}, {}, steering_.sign, steering_.is_mixed, {}, {}},
                  free.stages,
                  nullptr,
                  at.p.data()};
  stage.motion.tau = look.length, stage.motion.discount = std::exp(-decay);
  tables.emplace(moves, true, true, request_.threads).add_to(stage.game);
  return stage;
}

// It fills the `shortlists`, unless there are none.
Picks Looker::min_max(const Look& look, const Positions& at,
                      std::vector<Shortlist>& shortlists) const {
  const Between later = between(look.t + look.length);
  std::optional<MoveTables> tables;
  const LookStage stage = steering_.free_moves && !request_.is_on_chain
                              ? free_stage(look, at, tables)
                              : helper_.stage(between(look.t), later, look, at);
  std::vector<int> columns(at.p.size());
  Numbers weights(at.p.size());
  for (Index k = 0; k < std::ssize(weights); k += at.types) {
    const Mixture belief = where_.locate(stage.p + k);
    std::copy_n(belief.nodes, at.types, &columns[k]),
        std::copy_n(belief.weights, at.types, &weights[k]);
  }
  const Slice first = helper_.values(later.first);
  const Situations situations{.count = at.count,
                              .types = at.types,
                              .x = at.x.data(),
                              .p = at.p.data(),
                              .columns = columns.data(),
                              .weights = weights.data(),
                              .u_order = at.u.order.data(),
                              .v_order = at.v.order.data(),
                              .typed = stage.typed,
                              .next = later.share > 0 ? helper_.values(later.second) : first,
                              .share = later.share,
                              .favour = at.favour.data(),
                              .is_u_given = at.is_u_given};
  const Index mixed = steering_.is_mixed ? at.count : 0;
  Picks picks{std::vector<int>(at.count), std::vector<int>(at.count), Numbers(mixed * at.u.count),
              Numbers(mixed * at.v.count)};
  kernels().choose(stage.motion, stage.game, first, situations, stage.stages,
                   {picks.u.data(), picks.v.data(), picks.u_weights.data(), picks.v_weights.data(),
                    shortlists.empty() ? nullptr : shortlists.data()},
                   request_.threads);
  return picks;
}

Picks Looker::best(const Look& look, const Positions& at) const {
  std::vector<Shortlist> shortlists(look.period < look.length && steering_.has_rivals ? at.count
                                                                                      : 0);
  Picks picks = min_max(look, at, shortlists);
  settle(look, at, shortlists, picks);
  return picks;
}

// Chooses anew where the look has no saddle point. There a control is best only if the other's is
// held, and it will not be. So the period decides, among the controls that did well in the look:
// none of those stalls where V is flat.
void Looker::settle(const Look& look, const Positions& at, const std::vector<Shortlist>& shortlists,
                    Picks& picks) const {
  // In mixed play, the options that have weight follow. The first stands in for each other one.
  const auto list = [&](std::span<const int> own, const Numbers& weights, Index r, int count,
                        std::vector<int>& listed) {
    listed.insert(listed.end(), own.begin(), own.end());
    for (int k = 0; k < count && steering_.is_mixed; ++k)
      listed.push_back(weights[r * count + k] > 0 ? k : own[0]);
  };
  Indices rows;
  std::vector<int> us, vs;
  for (Index r = 0; r < std::ssize(shortlists); ++r) {
    Shortlist own = shortlists[r];
    if (std::ranges::count(own.us, picks.u[r]) == std::ssize(own.us) &&
        std::ranges::count(own.vs, picks.v[r]) == std::ssize(own.vs))
      continue;
    // Its replies then win ties with its safest control.
    if (steering_.pays_to_see) std::ranges::rotate(own.vs, own.vs + 1);
    rows.push_back(r);
    list(own.us, picks.u_weights, r, at.u.count, us),
        list(own.vs, picks.v_weights, r, at.v.count, vs);
  }
  if (rows.empty()) return;

  Positions some = at.of(rows);
  some.u = some.u.among(us, some.count), some.v = some.v.among(vs, some.count);
  for (double& favour : some.favour) favour = favour * look.period / look.length;
  std::vector<Shortlist> none;
  const Picks again = min_max({look.t, look.period, look.period}, some, none);
  const auto adopt = [&](const std::vector<int>& listed, const std::vector<int>& found,
                         const Numbers& found_weights, std::vector<int>& picked, Numbers& weights) {
    const Index length = std::ssize(listed) / some.count, count = std::ssize(weights) / at.count;
    for (Index j = 0; j < some.count; ++j) {
      picked[rows[j]] = listed[j * length + found[j]];
      if (!steering_.is_mixed) continue;
      double* own = weights.data() + rows[j] * count;
      std::fill_n(own, count, 0);
      for (Index k = j * length; k < (j + 1) * length; ++k) own[listed[k]] += found_weights[k];
    }
  };
  adopt(us, again.u, again.u_weights, picks.u, picks.u_weights);
  adopt(vs, again.v, again.v_weights, picks.v, picks.v_weights);
}

}  // namespace vexgame
