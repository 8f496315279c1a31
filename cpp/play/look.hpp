// The min-max of what controls pay if they are held for a while, at any time, state and belief.
#pragma once

#include "play/steering.hpp"
#include "step/situations.hpp"

namespace vexgame {

// Each position's options, by their numbers. In mixed play, also the weights of them all.
struct Picks {
  std::vector<int> u, v;
  Numbers u_weights, v_weights;
};

class Looker {
 public:
  Looker(const Steering& steering, const SteeringRequest& request, SteeringHelper& helper)
      : steering_(steering), where_(steering.where()), request_(request), helper_(helper) {}

  // A time after the request's, among the slices that are kept from its step to then.
  Between between(double end) const;

  // What is best to hold for the look, or for the period in a dispute.
  Picks best(const Look& look, const Positions& at) const;

 private:
  Picks min_max(const Look& look, const Positions& at, std::vector<Shortlist>& shortlists) const;
  LookStage free_stage(const Look& look, const Positions& at,
                       std::optional<MoveTables>& tables) const;
  void settle(const Look& look, const Positions& at, const std::vector<Shortlist>& shortlists,
              Picks& picks) const;

  const Steering& steering_;
  const Discretisation& where_;
  const SteeringRequest& request_;
  SteeringHelper& helper_;
};

}  // namespace vexgame
