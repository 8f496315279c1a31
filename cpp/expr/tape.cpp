#include "expr/tape.hpp"

#include <set>

namespace vexgame {

namespace {

// The lanes of a register. A dozen of them fit in the first cache.
constexpr Index block = 256;

Extents along(unsigned axes, const std::vector<Array>& inputs) {
  Extents shape = one_entry;
  for (const Array& input : inputs) shape = broadcast(shape, input.shape);
  for (int k = 0; k < 4; ++k) shape[k] = axes >> k & 1 ? shape[k] : 1;
  return shape;
}

}  // namespace

Tape::Tape(int input_count, std::vector<double> constants, std::vector<Instruction> code,
           const std::vector<int>& results, std::vector<Matrix> matrices, Operate* operate)
    : constants_(std::move(constants)),
      code_(std::move(code)),
      matrices_(std::move(matrices)),
      operate_(operate) {
  inputs = input_count, outputs = int(results.size());
  for (int node : results) {
    if (node < first_step() || std::ranges::count(results_, node)) {
      code_.push_back({Operation::positive, {node, node, node}});
      node = nodes() - 1;
    }
    results_.push_back(node);
  }
}

const Tape::Plan& Tape::plan(const std::vector<Array>& given) const {
  std::vector<unsigned> axes(inputs);
  std::ranges::transform(given, axes.begin(), &Array::axes);
  const std::lock_guard lock(mutex_);
  const auto [place, is_new] = plans_.try_emplace(axes);
  if (!is_new) return place->second;
  axes.resize(first_step());
  for (const auto& [operation, at] : code_) axes.push_back(axes[at[0]] | axes[at[1]] | axes[at[2]]);
  // A subset of the axes is a smaller number, so its loop comes first.
  for (const unsigned own : std::set(axes.begin() + first_step(), axes.end()))
    place->second.loops.push_back(loop(own, axes));
  place->second.axes = std::move(axes);
  return place->second;
}

Tape::Loop Tape::loop(unsigned axes, const std::vector<unsigned>& by_node) const {
  Loop loop{axes, {}, {}, std::vector<int>(nodes(), -1)};
  const auto is_own = [&](int node) { return node >= first_step() && by_node[node] == axes; };
  std::vector<int> last_use(nodes(), -1), free;
  std::vector<bool> is_table(nodes());
  for (const int node : results_) is_table[node] = true;
  for (int node = first_step(); node < nodes(); ++node) {
    for (const int operand : step(node).operands) {
      if (!is_own(node)) {
        is_table[operand] = true;
      } else if (is_own(operand)) {
        last_use[operand] = node;
      } else if (loop.slots[operand] < 0) {
        loop.reads.push_back(operand), loop.slots[operand] = loop.registers++;
      }
    }
  }
  for (int node = first_step(); node < nodes(); ++node) {
    if (!is_own(node)) continue;
    loop.steps.push_back(node);
    if (!is_table[node]) {
      if (free.empty()) free.push_back(loop.registers++);
      loop.slots[node] = free.back(), free.pop_back();
    }
    for (const int operand : step(node).operands) {
      if (last_use[operand] != node || is_table[operand]) continue;
      free.push_back(loop.slots[operand]), last_use[operand] = -1;
    }
  }
  return loop;
}

void Tape::operate(Operation operation, const double* a, const double* b, const double* c,
                   double* out, int count) const {
  if (operation != Operation::entry) return operate_(operation, a, b, c, out, count);
  const auto [data, rows, columns] = matrices_[std::size_t(*a)];
  for (int i = 0; i < count; ++i) out[i] = data[entry_place(b[i], c[i], rows, columns)];
}

class Tape::Runner final : public Evaluator {
 public:
  explicit Runner(const Tape& tape)
      : tape_(tape), arrays_(tape.nodes()), tables_(tape.nodes()), buffers_(tape.nodes()) {
    for (std::size_t k = 0; k < tape.constants_.size(); ++k)
      arrays_[tape.inputs + k].data = &tape.constants_[k];
  }

  const std::vector<Array>& operator()(const std::vector<Array>& inputs) override {
    run(inputs, {}, 1);
    outputs_.clear();
    for (const int node : tape_.results_) outputs_.push_back(arrays_[node]);
    return outputs_;
  }

  void write(const std::vector<Array>& inputs, const Extents& shape, double* out) override {
    if (tape_.output_shapes(inputs)[0] == shape) return run(inputs, {out}, 1);
    Evaluator::write(inputs, shape, out);
  }

  // With `out`, the outputs go there.
  void run(const std::vector<Array>& inputs, const std::vector<double*>& out, int threads) {
    std::ranges::copy(inputs, arrays_.begin());
    std::ranges::fill(tables_, nullptr);
    for (std::size_t k = 0; k < out.size(); ++k) tables_[tape_.results_[k]] = out[k];
    const auto has_axes = [](const Array& input, unsigned axes) { return input.axes() == axes; };
    if (!plan_ || !std::equal(inputs.begin(), inputs.end(), plan_->axes.begin(), has_axes))
      plan_ = &tape_.plan(inputs);
    for (const Loop& loop : plan_->loops) {
      const Extents shape = along(loop.axes, inputs);
      const Index size = entries(shape);
      for (const int node : loop.steps) {
        if (loop.slots[node] >= 0) continue;
        if (!tables_[node]) tables_[node] = buffers_[node].resized(size);
        arrays_[node] = Array::dense(tables_[node], shape);
      }
      if (threads == 1) {
        run_range(loop, shape, 0, size, registers_);
        continue;
      }
      parallel_ranges(
          size, Index(loop.steps.size()), threads, [] { return Registers(); },
          [&](Registers& own, Index begin, Index end) { run_range(loop, shape, begin, end, own); });
    }
  }

 private:
  struct Registers {
    Buffer lanes;
    std::vector<const double*> at;                    // by node: its values in this block
    std::vector<std::pair<int, Flattened>> changing;  // the reads that differ between blocks
  };

  void run_range(const Loop& loop, const Extents& shape, Index begin, Index end,
                 Registers& registers) const {
    const Index width = std::min(block, end - begin);
    double* lanes = registers.lanes.resized(loop.registers * width);
    const auto slot = [&](int node) { return lanes + loop.slots[node] * width; };
    auto& [_, at, changing] = registers;
    at.resize(tape_.nodes()), changing.clear();
    for (const int node : loop.reads) {
      if (arrays_[node].axes()) {
        changing.emplace_back(node, Flattened(arrays_[node], shape));
      } else {
        at[node] = slot(node), std::fill_n(slot(node), width, *arrays_[node].data);
      }
    }
    for (Index first = begin; first < end; first += block) {
      const int count = int(std::min(block, end - first));
      for (const auto& [node, array] : changing) at[node] = array.read(first, count, slot(node));
      for (const int node : loop.steps) {
        const auto& [operation, of] = tape_.step(node);
        double* out = loop.slots[node] < 0 ? tables_[node] + first : slot(node);
        tape_.operate(operation, at[of[0]], at[of[1]], at[of[2]], out, count);
        at[node] = out;
      }
    }
  }

  const Tape& tape_;
  const Plan* plan_ = nullptr;           // the last one
  std::vector<Array> arrays_, outputs_;  // the first by node, for those that other loops read
  std::vector<double*> tables_;
  std::vector<Buffer> buffers_;
  Registers registers_;
};

std::unique_ptr<Evaluator> Tape::evaluator() const { return std::make_unique<Runner>(*this); }

std::vector<Extents> Tape::output_shapes(const std::vector<Array>& given) const {
  const Plan& found = plan(given);
  std::vector<Extents> shapes;
  for (const int node : results_) shapes.push_back(along(found.axes[node], given));
  return shapes;
}

void Tape::evaluate(const std::vector<Array>& given, const std::vector<double*>& out,
                    int threads) const {
  Runner(*this).run(given, out, threads);
}

}  // namespace vexgame
