// The upwind flux, for a drift that is affine in the controls and a cost that is quadratic.
//
// Along an axis the drift is b + P+ - P-, where the controls push forward by P+ and back by P-, at
// most G in all. With  lean = b / G,  kept within [-1, 1], the chain moves
//     ahead at   b+ + (1 - lean-) P+ - lean+ P-,
//     behind at  b- + (1 - lean+) P- - lean- P+.
// Neither is negative, so the flux is monotone. Each component is still chosen by itself; and if an
// axis has only one, at its centre and at its ends these are Kushner and Dupuis's speeds.
#pragma once

#include "difference/chunk.hpp"
#include "difference/terms.hpp"

namespace vexgame::VEXGAME_LEVEL {

// Adds the upwind flux of a drift that has no controls to `sum`, and its speeds to `speeds`.
inline void add_drift(const Chunk& chunk, const double* drift, int axis, const Sides& z,
                      double* sum, const Sides& speeds) {
  chunk.each([=, behind = z.behind[axis], ahead = z.ahead[axis], back = speeds.behind[axis],
              forth = speeds.ahead[axis]](int i) VEXGAME_LAMBDA {
    const Lanes b = at(drift + i), up = positive(b), down = up - b;
    store(sum + i, at(sum + i) + (up * at(ahead + i) - down * at(behind + i)));
    store(back + i, at(back + i) + down), store(forth + i, at(forth + i) + up);
  });
}

class ClosedHamiltonian {
 public:
  // Adds H at the slopes z to `sum`. The form's tables have `rows` rows.
  ClosedHamiltonian(const ClosedForm& form, const Chunk& chunk, Index rows, Scratch& scratch,
                    int dim, const Sides& z, double* sum)
      : chunk_(chunk), rows_(rows), scratch_(scratch), speeds_(scratch.sides(dim)) {
    if (form.cost) {
      chunk.each([=, cost = read(*form.cost), sign = form.cost_sign](int i)
                     VEXGAME_LAMBDA { store(sum + i, at(sum + i) + sign * at(cost + i)); });
    }
    for (const auto& [axis, table] : form.drift) axes_[axis].drift = read(table);
    Control* next = controls_;
    for (const ControlBall& ball : form.balls) {
      for (const Component& component : ball.components) prepare(component, *next++);
    }
    for (int a = 0; a < dim; ++a) begin_axis(axes_[a], z.behind[a], z.ahead[a], sum);
    next = controls_;
    for (const ControlBall& ball : form.balls)
      choose(ball, next, sum), next += ball.components.size();
    for (int a = 0; a < dim; ++a) write_speeds(axes_[a], speeds_.behind[a], speeds_.ahead[a]);
  }

  const Sides& speeds() const { return speeds_; }

 private:
  struct Axis {
    struct Push {
      const double *gain, *w;
    };
    const double *drift = nullptr, *lean = nullptr;
    const double *pushed_back, *pushed_ahead;  // the slopes that P- and P+ meet
    int count = 0;
    Push pushes[2 * max_components];
  };
  struct Control {
    struct Term {
      const double* gain;
      const Axis* axis;
    };
    double* w;
    const double* cost;
    int count;
    Term terms[max_dim];

    // What its player gains for each unit of it in the better direction, with that one's sign.
    VEXGAME_INLINE Lanes pull(int i, double side) const {
      Lanes raising = cost ? at(cost + i) : Lanes(0), lowering = raising;
      for (const Term* term = terms; term < terms + count; ++term) {
        const Lanes gain = at(term->gain + i), back = at(term->axis->pushed_back + i),
                    ahead = at(term->axis->pushed_ahead + i);
        raising = raising + gain * if_less(0, gain, ahead, back);
        lowering = lowering + gain * if_less(0, gain, back, ahead);
      }
      const Lanes up = positive(-side * raising), down = positive(side * lowering);
      return if_less(up, down, -down, up);
    }
  };

  const double* read(const Table& table) {
    return scratch_.read(table, chunk_, chunk_.first, rows_);
  }

  void prepare(const Component& component, Control& control) {
    control.w = scratch_.take();
    control.cost = component.price ? read(*component.price) : nullptr;
    control.count = 0;
    for (const auto& [a, table] : component.gains) {
      Axis& axis = axes_[a];
      const double* gain = read(table);
      control.terms[control.count++] = {gain, &axis};
      axis.pushes[axis.count++] = {gain, control.w};
    }
  }

  void begin_axis(Axis& axis, const double* behind, const double* ahead, double* sum) {
    axis.pushed_back = behind, axis.pushed_ahead = ahead;
    const double* drift = axis.drift;
    if (!drift) return;
    const auto add_flux = [=](int i) VEXGAME_LAMBDA {
      const Lanes b = at(drift + i);
      store(sum + i, at(sum + i) + b * if_less(0, b, at(ahead + i), at(behind + i)));
    };
    if (axis.count == 0) return chunk_.each(add_flux);
    double *lean = scratch_.take(), *back = scratch_.take(), *forth = scratch_.take();
    chunk_.each([=, first = axis.pushes, last = axis.pushes + axis.count](int i) VEXGAME_LAMBDA {
      add_flux(i);
      const Lanes b = at(drift + i), jump = at(ahead + i) - at(behind + i);
      Lanes most = 1e-290;
      for (const Axis::Push* push = first; push < last; ++push)
        most = most + absolute(at(push->gain + i));
      const Lanes share = b / greater(most, absolute(b));
      store(lean + i, share);
      store(back + i, at(behind + i) + positive(share) * jump);
      store(forth + i, at(ahead + i) - positive(-share) * jump);
    });
    axis.lean = lean, axis.pushed_back = back, axis.pushed_ahead = forth;
  }

  void choose(const ControlBall& ball, const Control* controls, double* sum) {
    const int size = int(ball.components.size());
    const double* curvature = ball.curvature ? read(*ball.curvature) : nullptr;
    if (size > 1) {
      choose_in_ball(controls, size, ball.side, curvature ? curvature : scratch_.zeros(chunk_),
                     sum);
    } else if (curvature && ball.notches > 0) {
      choose_on_line(*controls, ball.side, curvature, sum,
                     [count = ball.notches, gap = 1 / ball.notches](Lanes w) VEXGAME_LAMBDA {
                       return (w * count + 0x1.8p52 - 0x1.8p52) * gap;  // rounds to an integer
                     });
    } else if (curvature) {
      choose_on_line(*controls, ball.side, curvature, sum,
                     [](Lanes w) VEXGAME_LAMBDA { return w; });
    } else {
      choose_an_end(*controls, ball.side, sum);
    }
  }

  void choose_an_end(const Control& control, double side, double* sum) const {
    chunk_.each([&control, side, sum, w = control.w](int i) VEXGAME_LAMBDA {
      const Lanes pull = control.pull(i, side);
      store(sum + i, at(sum + i) - side * absolute(pull));
      store(w + i, if_less(0, pull, 1, if_less(pull, 0, -1, 0)));
    });
  }

  template <class Allowed>
  void choose_on_line(const Control& control, double side, const double* curvature, double* sum,
                      Allowed nearest) const {
    chunk_.each([&control, side, curvature, sum, nearest, w = control.w](int i) VEXGAME_LAMBDA {
      const Lanes pull = control.pull(i, side), bend = at(curvature + i);
      const Lanes chosen = nearest(pull / (greater(absolute(pull), bend) + 1e-290));
      store(sum + i, at(sum + i) + side * (chosen * (0.5 * bend * chosen - pull)));
      store(w + i, chosen);
    });
  }

  void choose_in_ball(const Control* controls, int size, double side, const double* curvature,
                      double* sum) const {
    chunk_.each([=](int i) VEXGAME_LAMBDA {
      Lanes squares = 0;
      for (int j = 0; j < size; ++j) {
        const Lanes pull = controls[j].pull(i, side);
        store(controls[j].w + i, pull);
        squares = squares + pull * pull;
      }
      const Lanes norm = square_root(squares), bend = at(curvature + i);
      const Lanes give = 1 / (greater(norm, bend) + 1e-150), radius = norm * give;
      store(sum + i, at(sum + i) + side * (radius * (0.5 * bend * radius - norm)));
      for (int j = 0; j < size; ++j) store(controls[j].w + i, at(controls[j].w + i) * give);
    });
  }

  void write_speeds(const Axis& axis, double* behind, double* ahead) const {
    chunk_.each([=, drift = axis.drift, lean = axis.lean, first = axis.pushes,
                 last = axis.pushes + axis.count](int i) VEXGAME_LAMBDA {
      Lanes forth = 0, back = 0;
      for (const Axis::Push* push = first; push < last; ++push) {
        const Lanes speed = at(push->gain + i) * at(push->w + i), up = positive(speed);
        forth = forth + up, back = back + (up - speed);
      }
      if (lean) {
        const Lanes share = at(lean + i), both = share * if_less(0, share, back, -forth);
        forth = forth - both, back = back - both;
      }
      const Lanes b = drift ? at(drift + i) : Lanes(0), up = positive(b);
      store(behind + i, back + (up - b)), store(ahead + i, forth + up);
    });
  }

  const Chunk& chunk_;
  const Index rows_;
  Scratch& scratch_;
  const Sides speeds_;
  Axis axes_[max_dim];
  Control controls_[2 * max_components];
};

}  // namespace vexgame::VEXGAME_LEVEL
