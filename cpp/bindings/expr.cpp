#include "bindings/functions.hpp"
#include "expr/tape.hpp"
#include "step/kernels.hpp"

namespace vexgame {

Array batch_view(const char* name, const Strided& array) {
  require(array.ndim() == 0 || array.ndim() == 4, name, "have four axes, or none");
  Array view{array.data()};
  for (int k = 0; k < array.ndim(); ++k) {
    require(array.strides(k) % 8 == 0, name, "be aligned");
    view.shape[k] = array.shape(k), view.strides[k] = view.shape[k] == 1 ? 0 : array.strides(k) / 8;
  }
  return view;
}

std::vector<Array> batch_views(const char* name, const std::vector<Strided>& arrays,
                               const Extents& shape) {
  std::vector<Array> views;
  for (const Strided& array : arrays) {
    views.push_back(batch_view(name, array));
    require(broadcast(views.back().shape, shape) == shape, name, "broadcast to the batch");
  }
  return views;
}

py::array_t<double> as_numpy(const Array& array) {
  py::array_t<double> copy(array.shape);
  Flattened(array, array.shape).copy(0, entries(array.shape), copy.mutable_data());
  return copy;
}

namespace {

constexpr int operation_count = int(Operation::where) + 1;

// Its evaluators call Python with a list of arrays, and get one back.
class Opaque final : public Function {
 public:
  Opaque(py::function call, int input_count, int output_count) : call_(std::move(call)) {
    inputs = input_count, outputs = output_count, is_opaque = true;
  }

  std::unique_ptr<Evaluator> evaluator() const override { return std::make_unique<Caller>(*this); }

 private:
  class Caller final : public Evaluator {
   public:
    explicit Caller(const Opaque& function) : function_(function), buffers_(function.outputs) {}

    const std::vector<Array>& operator()(const std::vector<Array>& given) override {
      const py::gil_scoped_acquire held;
      Extents shape = one_entry;
      py::list arguments;
      for (const Array& input : given)
        arguments.append(as_numpy(input)), shape = broadcast(shape, input.shape);
      const auto found = function_.call_(arguments).cast<std::vector<Strided>>();
      require(found.size() == buffers_.size(), "call", "return every output");
      outputs_ = batch_views("outputs", found, shape);
      for (std::size_t k = 0; k < found.size(); ++k) {
        const Extents own = outputs_[k].shape;
        Flattened(outputs_[k], own).copy(0, entries(own), buffers_[k].resized(entries(own)));
        outputs_[k] = Array::dense(buffers_[k].data(), own);
      }
      return outputs_;
    }

   private:
    const Opaque& function_;
    std::vector<Buffer> buffers_;
    std::vector<Array> outputs_;
  };

  py::function call_;
};

// Each row of `code` is an operation and its three operands.
std::unique_ptr<Tape> make_tape(int inputs, std::vector<double> constants,
                                const std::vector<std::array<int, 4>>& code,
                                const std::vector<int>& outputs) {
  require(inputs >= 0, "inputs", "not be negative");
  int nodes = inputs + int(constants.size());
  const auto exists = [&](int node) { return 0 <= node && node < nodes; };
  std::vector<Instruction> instructions;
  for (const auto& [operation, a, b, c] : code) {
    require(0 <= operation && operation < operation_count && exists(a) && exists(b) && exists(c),
            "code", "apply operations to earlier nodes");
    instructions.push_back({Operation(operation), {a, b, c}}), ++nodes;
  }
  require(std::ranges::all_of(outputs, exists), "outputs", "be nodes");
  return std::make_unique<Tape>(inputs, std::move(constants), std::move(instructions), outputs,
                                kernels().operate);
}

std::vector<py::array_t<double>> evaluate(const Tape& tape, const std::vector<Strided>& inputs,
                                          int threads) {
  require(int(inputs.size()) == tape.inputs, "inputs", "be as many as the tape has");
  Extents shape = one_entry;
  for (const Strided& input : inputs) shape = broadcast(shape, batch_view("inputs", input).shape);
  const std::vector<Array> views = batch_views("inputs", inputs, shape);
  std::vector<py::array_t<double>> outputs;
  std::vector<double*> out;
  for (const Extents& own : tape.output_shapes(views))
    out.push_back(outputs.emplace_back(own).mutable_data());
  without_gil([&] { tape.evaluate(views, out, threads); });
  return outputs;
}

double operate(int operation, double a, double b, double c) {
  require(0 <= operation && operation < operation_count, "operation", "be one of the operations");
  double value;
  kernels().operate(Operation(operation), &a, &b, &c, &value, 1);
  return value;
}

}  // namespace

void bind_expr(py::module_& module) {
  py::dict operations;
#define VEXGAME_ENTRY(name, arity, value) \
  operations[#name] = py::make_tuple(int(Operation::name), arity);
  VEXGAME_OPERATIONS(VEXGAME_ENTRY)
#undef VEXGAME_ENTRY
  module.attr("operations") = operations;
  module.def("operate", &operate, "operation"_a, "a"_a, "b"_a = 0.0, "c"_a = 0.0);
  py::class_<Function>(module, "Function");
  py::class_<Tape, Function>(module, "Tape")
      .def(py::init(&make_tape), py::kw_only(), "inputs"_a, "constants"_a, "code"_a, "outputs"_a)
      .def("__call__", &evaluate, "inputs"_a, "threads"_a = 1);
  py::class_<Opaque, Function>(module, "Opaque")
      .def(py::init<py::function, int, int>(), py::kw_only(), "call"_a, "inputs"_a, "outputs"_a);
}

}  // namespace vexgame
