// The flux of a closed form, at one chunk of rows.
#pragma once

#include "difference/chunk.hpp"
#include "difference/terms.hpp"
#include "formulas/upwinding.hpp"

namespace vexgame::VEXGAME_LEVEL {

// Adds the upwind flux of a drift that has no controls to `sum`.
inline void add_flux(const Chunk& chunk, const double* drift, const double* behind,
                     const double* ahead, double* sum) {
  chunk.each([=](int i) VEXGAME_LAMBDA {
    store(sum + i, at(sum + i) + upwind(at(drift + i), {at(behind + i), at(ahead + i)}));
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
    Slopes<const double*> z{};  // that the pushes meet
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

    VEXGAME_INLINE Lanes pull(int i, double side) const {
      Pull<Lanes> sum(cost ? at(cost + i) : Lanes(0));
      for (const Term* term = terms; term < terms + count; ++term)
        sum.push(at(term->gain + i), {at(term->axis->z.behind + i), at(term->axis->z.ahead + i)});
      return sum.toward_best(side);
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
    axis.z = {behind, ahead};
    if (!drift) return;
    if (axis.count == 0) return add_flux(chunk_, drift, behind, ahead, sum);
    double *back = scratch_.take(), *forth = scratch_.take(), *lean = scratch_.take();
    axis.z = {back, forth}, axis.lean = lean;
    chunk_.each([=, first = axis.pushes, last = axis.pushes + axis.count](int i) VEXGAME_LAMBDA {
      Lanes most = Precision<Lanes>::tiny;
      for (const Axis::Push* push = first; push < last; ++push)
        most = most + absolute(at(push->gain + i));
      const Slopes<Lanes> z{at(behind + i), at(ahead + i)};
      const Lanes own = lean_of(at(drift + i), most);
      const Slopes<Lanes> met = leaning(z, own);
      store(sum + i, at(sum + i) + upwind(at(drift + i), z));
      store(lean + i, own), store(back + i, met.behind), store(forth + i, met.ahead);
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
                     [count = ball.notches, gap = 1 / ball.notches](Lanes w)
                         VEXGAME_LAMBDA { return nearest_notch<Lanes>(w, count, gap); });
    } else if (curvature) {
      choose_on_line(*controls, ball.side, curvature, sum,
                     [](Lanes w) VEXGAME_LAMBDA { return w; });
    } else {
      choose_an_end(*controls, ball.side, sum);
    }
  }

  void choose_an_end(const Control& control, double side, double* sum) const {
    chunk_.each([&control, side, sum, w = control.w](int i) VEXGAME_LAMBDA {
      const auto best = best_end<Lanes>(control.pull(i, side), side);
      store(sum + i, at(sum + i) + best.flux), store(w + i, best.w);
    });
  }

  template <class Allowed>
  void choose_on_line(const Control& control, double side, const double* curvature, double* sum,
                      Allowed nearest) const {
    chunk_.each([&control, side, curvature, sum, nearest, w = control.w](int i) VEXGAME_LAMBDA {
      const auto best =
          best_on_line<Lanes>(control.pull(i, side), at(curvature + i), side, nearest);
      store(sum + i, at(sum + i) + best.flux), store(w + i, best.w);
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
      const auto best = best_in_ball<Lanes>(squares, at(curvature + i), side);
      store(sum + i, at(sum + i) + best.flux);
      for (int j = 0; j < size; ++j) store(controls[j].w + i, at(controls[j].w + i) * best.w);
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
      if (lean) total = leaning_total(net, total, at(lean + i));
      if (drift) net = net + at(drift + i), total = total + absolute(at(drift + i));
      const Slopes<Lanes> speeds = sided_speeds(net, total);
      store(behind + i, speeds.behind), store(ahead + i, speeds.ahead);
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
