// H and its speeds, for a drift that is affine in the controls and a cost that is quadratic.
#pragma once

#include "difference/chunk.hpp"
#include "difference/terms.hpp"

namespace vexgame::VEXGAME_LEVEL {

// By axis: the mean of the two one-sided slopes, and the jump between them.
struct Gradient {
  double *z[max_dim], *jump[max_dim];
};

// The middle of the range of dH/dz along an axis, as z moves by up to its jump, and how far that
// range reaches to either side.
struct Speed {
  Lanes middle, reach;
};

class ClosedHamiltonian {
 public:
  // Adds H to `sum`. The form's tables have `rows` rows.
  ClosedHamiltonian(const ClosedForm& form, const Chunk& chunk, Index rows, Scratch& scratch,
                    const Gradient& g, double* sum)
      : chunk_(chunk), rows_(rows), scratch_(scratch) {
    if (form.cost) {
      chunk.each([=, cost = read(*form.cost), sign = form.cost_sign](int i)
                     VEXGAME_LAMBDA { store(sum + i, at(sum + i) + sign * at(cost + i)); });
    }
    for (const auto& [axis, table] : form.drift) {
      chunk.each([=, drift = axes_[axis].drift = read(table), z = g.z[axis]](int i)
                     VEXGAME_LAMBDA { store(sum + i, at(sum + i) + at(drift + i) * at(z + i)); });
    }
    for (const ControlBall& ball : form.balls) add_ball(ball, g, sum);
  }

  // A function of the entry.
  VEXGAME_INLINE auto speed(int axis) const {
    const Axis& own = axes_[axis];
    return [drift = own.drift, first = own.pushes, last = own.pushes + own.count](int i)
               VEXGAME_LAMBDA {
                 Speed speed{drift ? at(drift + i) : Lanes(0), 0};
                 for (const Push* push = first; push < last; ++push) {
                   const Lanes gain = at(push->gain + i);
                   speed.middle = speed.middle + gain * at(push->w + i);
                   speed.reach = speed.reach + absolute(gain) * at(push->slack + i);
                 }
                 return speed;
               };
  }

 private:
  // A component's part in the drift along one axis. Its best value is within `slack` of `w`.
  struct Push {
    const double *gain, *w, *slack;
  };
  struct Axis {
    const double* drift = nullptr;
    int count = 0;
    Push pushes[2 * max_components];
  };
  struct Control {
    struct Term {
      const double *gain, *z, *jump;
    };
    double *w, *slack;
    const double* cost;
    int count;
    Term terms[max_dim];

    // What H pays for each unit of it, and how far that may move.
    VEXGAME_INLINE std::pair<Lanes, Lanes> price(int i) const {
      Lanes q = cost ? at(cost + i) : Lanes(0), doubt = 0;
      for (const Term* term = terms; term < terms + count; ++term) {
        const Lanes gain = at(term->gain + i);
        q = q + gain * at(term->z + i);
        doubt = doubt + absolute(gain * at(term->jump + i));
      }
      return {q, doubt};
    }
  };

  const double* read(const Table& table) {
    return scratch_.read(table, chunk_, chunk_.first, rows_);
  }

  void add_ball(const ControlBall& ball, const Gradient& g, double* sum) {
    Control controls[max_components];
    int size = 0;
    for (const Component& component : ball.components) {
      Control& control = controls[size++];
      control.w = scratch_.take(), control.slack = scratch_.take();
      control.cost = component.price ? read(*component.price) : nullptr;
      control.count = 0;
      for (const auto& [axis, table] : component.gains) {
        const double* gain = read(table);
        control.terms[control.count++] = {gain, g.z[axis], g.jump[axis]};
        axes_[axis].pushes[axes_[axis].count++] = {gain, control.w, control.slack};
      }
    }
    const double* curvature = ball.curvature ? read(*ball.curvature) : nullptr;
    if (size > 1) {
      choose_in_ball(controls, size, ball.side, curvature ? curvature : scratch_.zeros(chunk_),
                     sum);
    } else if (curvature && ball.notches > 0) {
      choose_on_line(controls[0], ball.side, curvature, sum,
                     [count = ball.notches, gap = 1 / ball.notches](Lanes w) VEXGAME_LAMBDA {
                       return (w * count + 0x1.8p52 - 0x1.8p52) * gap;  // rounds to an integer
                     });
    } else if (curvature) {
      choose_on_line(controls[0], ball.side, curvature, sum,
                     [](Lanes w) VEXGAME_LAMBDA { return w; });
    } else {
      choose_an_end(controls[0], ball.side, sum);
    }
  }

  void choose_an_end(const Control& control, double side, double* sum) const {
    chunk_.each([&control, side, sum, w = control.w, slack = control.slack](int i) VEXGAME_LAMBDA {
      const auto [q, doubt] = control.price(i);
      const Lanes size = absolute(q);
      store(sum + i, at(sum + i) - side * size);
      store(w + i, if_less(size, doubt, 0, if_less(0, q, -side, side)));
      store(slack + i, if_less(size, doubt, 1, 0));
    });
  }

  template <class Allowed>
  void choose_on_line(const Control& control, double side, const double* curvature, double* sum,
                      Allowed nearest) const {
    chunk_.each([&control, side, curvature, sum, nearest, w = control.w,
                 slack = control.slack](int i) VEXGAME_LAMBDA {
      const auto [price, doubt] = control.price(i);
      const Lanes q = side * price, bend = at(curvature + i), give = -1 / (bend + 1e-200);
      const auto best = [&](Lanes paid) VEXGAME_LAMBDA {
        return nearest(lesser(greater(paid * give, Lanes(-1)), Lanes(1)));
      };
      const Lanes chosen = best(q), low = best(q + doubt), high = best(q - doubt);
      store(sum + i, at(sum + i) + side * (chosen * (q + 0.5 * bend * chosen)));
      store(w + i, 0.5 * (high + low));
      store(slack + i, 0.5 * (high - low));
    });
  }

  void choose_in_ball(const Control* controls, int size, double side, const double* curvature,
                      double* sum) const {
    chunk_.each([=](int i) VEXGAME_LAMBDA {
      Lanes squares = 0, doubts = 0;
      for (int j = 0; j < size; ++j) {
        const auto [q, doubt] = controls[j].price(i);
        store(controls[j].w + i, q);
        squares = squares + q * q, doubts = doubts + doubt;
      }
      const Lanes norm = square_root(squares), bend = at(curvature + i);
      const Lanes give = 1 / (greater(norm, bend) + 1e-200), radius = norm * give,
                  moved = doubts * give;
      store(sum + i, at(sum + i) + side * (radius * (0.5 * bend * radius - norm)));
      for (int j = 0; j < size; ++j) {
        const Lanes w = -side * at(controls[j].w + i) * give;
        const Lanes low = greater(w - moved, Lanes(-1)), high = lesser(w + moved, Lanes(1));
        store(controls[j].w + i, 0.5 * (high + low));
        store(controls[j].slack + i, 0.5 * (high - low));
      }
    });
  }

  const Chunk& chunk_;
  const Index rows_;
  Scratch& scratch_;
  Axis axes_[max_dim];
};

}  // namespace vexgame::VEXGAME_LEVEL
