#include "bindings/functions.hpp"
#include "expr/checked.hpp"
#include "expr/timed_tables.hpp"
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

constexpr int operation_count = int(Operation::entry) + 1;

// Of arrays that broadcast against each other.
std::vector<Array> common_views(const char* name, const std::vector<Strided>& arrays) {
  Extents shape = one_entry;
  for (const Strided& array : arrays) shape = broadcast(shape, batch_view(name, array).shape);
  return batch_views(name, arrays, shape);
}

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
                                const std::vector<int>& outputs,
                                const std::vector<py::array_t<double, py::array::c_style>>& given) {
  require(inputs >= 0, "inputs", "not be negative");
  std::vector<Matrix> matrices;
  for (const auto& matrix : given) {
    require(matrix.ndim() == 2 && matrix.size() > 0, "matrices", "have rows and columns");
    matrices.push_back({matrix.data(), matrix.shape(0), matrix.shape(1)});
  }
  const auto names_matrix = [&](int node) {
    const std::size_t k = std::size_t(node - inputs);
    return k < constants.size() && 0 <= constants[k] && constants[k] < double(matrices.size());
  };
  int nodes = inputs + int(constants.size());
  const auto exists = [&](int node) { return 0 <= node && node < nodes; };
  std::vector<Instruction> instructions;
  for (const auto& [operation, a, b, c] : code) {
    require(0 <= operation && operation < operation_count && exists(a) && exists(b) && exists(c),
            "code", "apply operations to earlier nodes");
    require(Operation(operation) != Operation::entry || names_matrix(a), "code",
            "take entries of its matrices");
    instructions.push_back({Operation(operation), {a, b, c}}), ++nodes;
  }
  require(std::ranges::all_of(outputs, exists), "outputs", "be nodes");
  return std::make_unique<Tape>(inputs, std::move(constants), std::move(instructions), outputs,
                                std::move(matrices), kernels().operate);
}

std::vector<py::array_t<double>> evaluate(const Tape& tape, const std::vector<Strided>& inputs,
                                          int threads) {
  require(int(inputs.size()) == tape.inputs, "inputs", "be as many as the tape has");
  const std::vector<Array> views = common_views("inputs", inputs);
  std::vector<py::array_t<double>> outputs;
  std::vector<double*> out;
  for (const Extents& own : tape.output_shapes(views))
    out.push_back(outputs.emplace_back(own).mutable_data());
  without_gil([&] { tape.evaluate(views, out, threads); });
  return outputs;
}

// `out` are what the tape has returned for these tables.
Held<TimedTables> make_timed(const py::object& given, const std::vector<Strided>& fixed,
                             const std::vector<py::array>& out, int threads) {
  const Tape& tape = given.cast<const Tape&>();
  require(1 + int(fixed.size()) == tape.inputs && int(out.size()) == tape.outputs, "tape",
          "fit the tables");
  Held<TimedTables> held;
  held.view = {&tape, common_views("fixed", fixed), {}, {}, threads};
  std::vector<Array> inputs(1);
  inputs.insert(inputs.end(), held.view.fixed.begin(), held.view.fixed.end());
  for (std::size_t k = 0; const auto [a, b, c, d] : tape.output_shapes(inputs)) {
    held.view.out.push_back(output<double>("out", out[k++], {a, b, c, d}));
    held.view.sizes.push_back(a * b * c * d);
  }
  held.hold(py::make_tuple(given, fixed, out));
  return held;
}

double operate(int operation, double a, double b, double c) {
  require(0 <= operation && operation < int(Operation::entry), "operation", "be one on numbers");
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
  VEXGAME_ENTRY(entry, 3, )
#undef VEXGAME_ENTRY
  module.attr("operations") = operations;
  module.def("operate", &operate, "operation"_a, "a"_a, "b"_a = 0.0, "c"_a = 0.0);
  py::class_<Function>(module, "Function");
  py::class_<Tape, Function>(module, "Tape")
      .def(py::init(&make_tape), py::kw_only(), "inputs"_a, "constants"_a, "code"_a, "outputs"_a,
           "matrices"_a.noconvert(), py::keep_alive<1, 6>())
      .def("__call__", &evaluate, "inputs"_a, "threads"_a = 1);
  py::class_<Held<TimedTables>>(module, "TimedTables")
      .def(py::init(&make_timed), py::kw_only(), "tape"_a, "fixed"_a, "out"_a, "threads"_a)
      .def_property_readonly("failure",
                             [](const Held<TimedTables>& held) { return held.view.failure; });
  py::class_<Checked, Function>(module, "Checked")
      .def(py::init([](const Function& quick, const Function& careful, double limit) {
             require(quick.inputs == careful.inputs && quick.outputs == careful.outputs, "careful",
                     "fit the quick function");
             return std::make_unique<Checked>(quick, careful, limit);
           }),
           py::kw_only(), "quick"_a, "careful"_a, "limit"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>());
  py::class_<Opaque, Function>(module, "Opaque")
      .def(py::init<py::function, int, int>(), py::kw_only(), "call"_a, "inputs"_a, "outputs"_a);
}

}  // namespace vexgame
