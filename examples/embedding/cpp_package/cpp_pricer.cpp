// A call on the best of several prices, on threads of its own. For any number of them, it gives the
// bits of hw.estimate(lambda x: np.maximum(x.max(axis=1) - strike, 0), prices, ...).
#include <pybind11/pybind11.h>

#include <halfwidth.h>

#include <algorithm>
#include <functional>
#include <future>
#include <memory>
#include <stdexcept>
#include <vector>

namespace py = pybind11;

namespace {

const hw_api *hw;
constexpr int64_t block_rows = HW_BLOCK_ROWS;
constexpr size_t task_values = 1 << 22;  // some milliseconds of work

using Accumulator = std::unique_ptr<hw_accumulator, void (*)(hw_accumulator *)>;
using SobolRun = std::unique_ptr<hw_sobol, void (*)(hw_sobol *)>;
// Fills `out` with the uniforms of the first `rows` rows of a block.
using Uniforms = std::function<void(int64_t block, double *out, size_t rows)>;

Accumulator own(hw_accumulator *accumulator) {
    if (accumulator == nullptr) throw std::bad_alloc();
    return {accumulator, hw->accumulator_free};
}

void require(bool condition, const char *complaint) {
    if (!condition) throw std::invalid_argument(complaint);  // Python sees a ValueError
}

class BestOfCall {
public:
    BestOfCall(py::handle prices, double strike)
        : sampler_(hw->sampler_of(prices.ptr())), strike_(strike) {
        if (sampler_ == nullptr) throw py::error_already_set();
    }

    size_t width() const { return hw->sampler_width(sampler_); }

    // Threads take runs of whole blocks, and their parts are appended in order.
    void accumulate(hw_accumulator *whole, const Uniforms &uniforms, int64_t n, int threads) const {
        require(threads >= 1, "threads must be at least 1");
        const int64_t share = (n - 1) / block_rows / threads + 1;
        const int64_t most = std::max<int64_t>(task_values / block_rows / width(), 1);
        const int64_t task_rows = block_rows * std::min(share, most);
        for (int64_t first = 0; first < n;) {
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();  // Ctrl-C
            py::gil_scoped_release released;
            std::vector<std::future<Accumulator>> parts;
            for (int i = 0; i < threads && first < n; i++, first += task_rows) {
                Accumulator part = own(hw->accumulator_part(whole, first / block_rows));
                parts.push_back(std::async(std::launch::async, &BestOfCall::fill, this,
                                           std::move(part), std::cref(uniforms), first,
                                           std::min(first + task_rows, n)));
            }
            for (auto &part : parts) {
                if (hw->accumulator_append(whole, part.get().get()) != 0) throw std::bad_alloc();
            }
        }
    }

private:
    Accumulator fill(Accumulator part, const Uniforms &uniforms, int64_t first,
                     int64_t last) const {
        const size_t size = hw->sampler_size(sampler_);
        std::vector<double> u(block_rows * width()), prices(block_rows * size), payoffs(block_rows);
        for (int64_t row = first; row < last; row += block_rows) {
            const size_t rows = std::min(block_rows, last - row);
            uniforms(row / block_rows, u.data(), rows);
            require(hw->transform(sampler_, u.data(), prices.data(), rows) == 0,
                    "the prices could not be drawn");
            for (size_t i = 0; i < rows; i++) {
                const double *drawn = &prices[i * size];
                payoffs[i] = std::max(*std::max_element(drawn, drawn + size) - strike_, 0.0);
            }
            require(hw->accumulator_add(part.get(), payoffs.data(), rows) == 0,
                    "a payoff is not finite");
        }
        return part;
    }

    const hw_sampler *sampler_;
    double strike_;
};

py::tuple crude(py::object prices, double strike, int64_t n, py::int_ seed, int threads) {
    require(n >= 2, "n must be at least 2");
    const BestOfCall call(prices, strike);
    hw_key key;
    if (hw->key_from_seed(seed.ptr(), &key) != 0) throw py::error_already_set();
    const auto uniforms = [&](int64_t block, double *out, size_t rows) {
        hw_stream stream;
        hw->stream_open(&stream, &key, 0, block, call.width(), 0);
        hw->uniforms(&stream, out, rows * call.width());
    };
    const Accumulator whole = own(hw->accumulator_new(0));
    call.accumulate(whole.get(), uniforms, n, threads);
    hw_summary summary;
    hw->accumulator_summary(whole.get(), &summary);
    return py::make_tuple(summary.mean, summary.standard_error);
}

py::tuple sobol(py::object prices, double strike, int64_t n, py::int_ seed, int threads) {
    const BestOfCall call(prices, strike);
    const SobolRun run(hw->sobol_new(prices.ptr(), n, seed.ptr()), hw->sobol_free);
    if (!run) throw py::error_already_set();
    const auto uniforms = [&](int64_t block, double *out, size_t rows) {
        if (hw->sobol_uniforms(run.get(), 0, block * block_rows, out, rows) != 0)
            throw std::bad_alloc();
    };
    const Accumulator whole = own(hw->sobol_accumulator(run.get()));
    call.accumulate(whole.get(), uniforms, hw->sobol_rows(run.get()), threads);
    hw_interval found;
    if (hw->sobol_interval(run.get(), whole.get(), 0.95, &found) != 0)
        throw py::error_already_set();
    return py::make_tuple(found.mean, py::make_tuple(found.low, found.high));
}

}  // namespace

PYBIND11_MODULE(cpp_pricer, module, py::mod_gil_not_used()) {
    hw = hw_import();  // an ImportError, if the installed version is too old
    if (hw == nullptr) throw py::error_already_set();
    using namespace py::literals;
    module.def("crude", crude, "The mean payoff, and its standard error.", "prices"_a, "strike"_a,
               "n"_a, "seed"_a, "threads"_a = 4);
    module.def("sobol", sobol, "The mean payoff, and its 95% interval.", "prices"_a, "strike"_a,
               "n"_a, "seed"_a, "threads"_a = 4);
}
