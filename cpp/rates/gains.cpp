#include "rates/gains.hpp"

#include "flow/values.hpp"

namespace vexgame {

namespace {

// f(index, place), in C order.
template <class F>
void each_index(const Extents& shape, F f) {
  Extents at;
  Index place = 0;
  for (at[0] = 0; at[0] < shape[0]; ++at[0]) {
    for (at[1] = 0; at[1] < shape[1]; ++at[1]) {
      for (at[2] = 0; at[2] < shape[2]; ++at[2]) {
        for (at[3] = 0; at[3] < shape[3]; ++at[3]) f(at, place++);
      }
    }
  }
}

}  // namespace

class WithGain::Worker final : public Evaluator {
 public:
  explicit Worker(const WithGain& own) : own_(own), terms_(own.terms_.evaluator()) {
    found_.brinks = &own.reading_.brinks, found_.own_type = own.reading_.own_type;
  }

  const std::vector<Array>& operator()(const std::vector<Array>& inputs) override {
    const std::vector<Array>& given = (*terms_)(inputs);
    outputs_.assign(given.begin(), given.begin() + own_.outputs);
    corners_ = std::span(inputs).subspan(1, 2 * (own_.state_corners_ + own_.belief_corners_));
    const Array* coefficients = given.data() + own_.outputs;
    for (int turn = 0; const Term& term : own_.generator_.terms) {
      Values& sum = sums_[turn++ % 2];
      if (term.is_linear()) {  // so each point's transitions are made once, for all trials
        const double one = 1;
        const Array unit{&one};
        write_gains(term, &unit);
        sum.assign([](double cost, double c, double gain) { return cost + c * gain; },
                   outputs_.back(), *coefficients, Array(gains_));
      } else {
        write_gains(term, coefficients);
        sum.assign(std::plus(), outputs_.back(), Array(gains_));
      }
      outputs_.back() = sum, coefficients += term.width;
    }
    return outputs_;
  }

 private:
  void write_gains(const Term& term, const Array* coefficients) {
    Extents shape = one_entry;
    for (const Array& corner : corners_) shape = broadcast(shape, corner.shape);
    for (int k = 0; k < term.width; ++k) shape = broadcast(shape, coefficients[k].shape);
    double* out = gains_.reshaped(shape);
    numbers_.resize(term.width);
    each_index(shape, [&](const Extents& at, Index place) {
      bool are_finite = true;
      for (int k = 0; k < term.width; ++k)
        are_finite &= std::abs(numbers_[k] = coefficients[k].at(at)) < Generator::largest;
      out[place] = are_finite ? gain(term, at) : NAN;
    });
  }

  double gain(const Term& term, const Extents& at) {
    const Generator& generator = own_.generator_;
    const Array *states = corners_.data(), *beliefs = states + 2 * own_.state_corners_;
    double sum = 0;
    for (int j = 0; j < 2 * own_.state_corners_; j += 2) {
      for (int k = 0; k < 2 * own_.belief_corners_; k += 2) {
        const double weight = states[j + 1].at(at) * beliefs[k + 1].at(at);
        if (weight == 0) continue;
        found_.start({Index(states[j].at(at)), int(beliefs[k].at(at))});
        generator.add(term, numbers_.data(), found_);
        sum += weight * generator.gain(found_, own_.reading_.values);
      }
    }
    return sum;
  }

  const WithGain& own_;
  std::unique_ptr<Evaluator> terms_;
  std::span<const Array> corners_;
  std::vector<Array> outputs_;
  std::vector<double> numbers_;
  Values gains_, sums_[2];
  Transitions found_;
};

WithGain::WithGain(const Function& terms, const Generator& generator, const Reading& reading,
                   int state_corners, int belief_corners)
    : terms_(terms),
      generator_(generator),
      reading_(reading),
      state_corners_(state_corners),
      belief_corners_(belief_corners) {
  inputs = terms.inputs, outputs = terms.outputs - generator.width(), is_opaque = terms.is_opaque;
}

std::unique_ptr<Evaluator> WithGain::evaluator() const { return std::make_unique<Worker>(*this); }

}  // namespace vexgame
