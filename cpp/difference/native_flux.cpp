#include "difference/native_flux.hpp"

#include "step/kernels.hpp"

namespace vexgame {

const double* NativeFlux::operator()(double t, Index first, Index rows, double* sides,
                                     int threads) {
  const Index size = rows * beliefs_, count = flux_ ? 2 * dim_ : Index(search_->start.size());
  double *h = h_.resized(size), *arguments = arguments_.resized(count * size);
  if (flux_) {
    std::copy_n(sides, count * size, arguments);
    evaluate(t, first, rows, arguments, sides, threads);
  } else {
    double* ahead = sides + dim_ * size;
    SearchJob job{t, rows, beliefs_, {}, sides, ahead, 0, arguments, ahead, h};
    for (const Array& table : tables_) job.tables.push_back(table.rows(first, rows));
    kernels().search_controls(*search_, job, threads);
    for (Index i = 0; i < dim_ * size; ++i)
      sides[i] = std::max(-ahead[i], 0.0), ahead[i] = std::max(ahead[i], 0.0);
  }
  const Index bad = std::find_if_not(h, h + size, [](double x) { return std::isfinite(x); }) - h;
  if (bad < size && !failure) {
    failure = {t, first + bad / beliefs_, int(bad % beliefs_), {}};
    for (Index k = 0; k < count; ++k) failure->arguments.push_back(arguments[k * size + bad]);
  }
  return h;
}

void NativeFlux::evaluate(double t, Index first, Index rows, const double* slopes, double* speeds,
                          int threads) {
  const Index size = rows * beliefs_;
  parallel_ranges(
      rows, 16 * Index{beliefs_} * dim_, flux_->threads(threads),
      [&] { return flux_->evaluator(); },
      [&](std::unique_ptr<Evaluator>& evaluate, Index begin, Index end) {
        const Extents shape{end - begin, 1, 1, beliefs_};
        const Index offset = begin * beliefs_;
        std::vector<Array> inputs{Array{&t}};
        for (const Array& table : tables_) inputs.push_back(table.rows(first + begin, end - begin));
        for (int k = 0; k < 2 * dim_; ++k)
          inputs.push_back(Array::dense(slopes + k * size + offset, shape));
        const std::vector<Array>& outputs = (*evaluate)(inputs);
        for (int k = 0; k <= 2 * dim_; ++k) {
          double* out = k == 0 ? h_.data() : speeds + (k - 1) * size;
          Flattened(outputs[k], shape).copy(0, entries(shape), out + offset);
        }
      });
}

}  // namespace vexgame
