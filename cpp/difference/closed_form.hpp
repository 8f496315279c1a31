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

// Adds the upwind flux of a drift that has no controls to `sum`.
inline void add_flux(const Chunk& chunk, const double* drift, const double* behind,
                     const double* ahead, double* sum) {
  chunk.each([=](int i) VEXGAME_LAMBDA {
    const Lanes b = at(drift + i);
    store(sum + i, at(sum + i) + b * if_less(0, b, at(ahead + i), at(behind + i)));
  });
}

// Adds its speeds to those toward either side.
inline void add_speeds(const Chunk& chunk, const double* drift, double* behind, double* ahead) {
  chunk.each([=](int i) VEXGAME_LAMBDA {
    store(behind + i, at(behind + i) + positive(-at(drift + i)));
    store(ahead + i, at(ahead + i) + positive(at(drift + i)));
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

  // The best w of a component. It is 0 among ties.
  const double* control(int component) const { return controls_[component].w; }

 private:
  struct Axis {
    struct Push {
      const double *gain, *w;
    };
    const double *drift = nullptr, *lean = nullptr;
    // P+ meets the slope mean + half, and P- the slope mean - half.
    const double *mean = nullptr, *half = nullptr;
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
      Lanes price = cost ? at(cost + i) : Lanes(0), gap = 0;
      for (const Term* term = terms; term < terms + count; ++term) {
        const Lanes gain = at(term->gain + i);
        price = price + gain * at(term->axis->mean + i);
        gap = gap + absolute(gain) * at(term->axis->half + i);
      }
      return with_sign(positive(absolute(price) - side * gap), -side * price);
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
    const double* drift = axis.drift;
    if (axis.count == 0) {
      if (drift) add_flux(chunk_, drift, behind, ahead, sum);
      return;
    }
    double *mean = scratch_.take(), *half = scratch_.take();
    axis.mean = mean, axis.half = half;
    if (!drift) {
      return chunk_.each([=](int i) VEXGAME_LAMBDA {
        const Lanes gap = 0.5 * (at(ahead + i) - at(behind + i));
        store(mean + i, at(behind + i) + gap), store(half + i, gap);
      });
    }
    double* lean = scratch_.take();
    axis.lean = lean;
    chunk_.each([=, first = axis.pushes, last = axis.pushes + axis.count](int i) VEXGAME_LAMBDA {
      Lanes most = 1e-290;
      for (const Axis::Push* push = first; push < last; ++push)
        most = most + absolute(at(push->gain + i));
      const Lanes b = at(drift + i), size = absolute(b), share = b / greater(most, size);
      const Lanes gap = 0.5 * (at(ahead + i) - at(behind + i)), middle = at(behind + i) + gap;
      store(sum + i, at(sum + i) + (b * middle + size * gap));
      store(lean + i, share);
      store(mean + i, middle + share * gap), store(half + i, gap - absolute(share) * gap);
    });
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
      store(w + i, with_sign(if_less(0, absolute(pull), 1, 0), pull));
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
      Lanes net = 0, total = 0;
      for (const Axis::Push* push = first; push < last; ++push) {
        const Lanes speed = at(push->gain + i) * at(push->w + i);
        net = net + speed, total = total + absolute(speed);
      }
      if (lean) total = total + (at(lean + i) * net - absolute(at(lean + i)) * total);
      if (drift) net = net + at(drift + i), total = total + absolute(at(drift + i));
      store(behind + i, 0.5 * (total - net)), store(ahead + i, 0.5 * (total + net));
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
