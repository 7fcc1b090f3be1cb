// The micro-models on Accellera SystemC: `twins MODEL --option value ...` prints one JSON object
// with the members of `hybridsim run MODEL --json` that the two can share. The MODEL
// `shape-NAME` is the twin of `shapes NAME`.
#include <chrono>
#include <cstdlib>
#include <iostream>
#include <memory>

#include "fork_join.hpp"
#include "phold.hpp"
#include "ping_pong.hpp"
#include "pipeline.hpp"
#include "shapes.hpp"
#include "shift_register.hpp"
#include "timers.hpp"

static std::unique_ptr<Twin> build(const std::string& model, const Options& options) {
    if (model == "ping-pong") return std::make_unique<PingPong>(options);
    if (model == "pipeline") return std::make_unique<Pipeline>(options);
    if (model == "phold") return std::make_unique<Phold>(options);
    if (model == "timers") return std::make_unique<Timers>(options);
    if (model == "fork-join") return std::make_unique<ForkJoin>(options);
    if (model == "shift-register") return std::make_unique<ShiftRegister>(options);
    if (model.rfind("shape-", 0) == 0) return std::make_unique<Shape>(model.substr(6), options);
    throw std::invalid_argument("unknown model " + model);
}

int sc_main(int argc, char* argv[]) {
    if (argc < 2) {
        std::cerr << "usage: twins MODEL --option value ...\n";
        return 2;
    }
    // Or `sc_stop` would print a line among the JSON.
    sc_core::sc_report_handler::set_actions(sc_core::SC_INFO, sc_core::SC_DO_NOTHING);
    const auto twin = build(argv[1], Options({argv + 2, argv + argc}));

    const auto start = std::chrono::steady_clock::now();
    sc_core::sc_start();
    const std::chrono::duration<double> wall = std::chrono::steady_clock::now() - start;

    std::cout << R"({"version":")" << SC_VERSION_MAJOR << '.' << SC_VERSION_MINOR << '.' << SC_VERSION_PATCH
              << R"(","wall_seconds":)" << wall.count() << R"(,"end_time":)" << sc_core::sc_time_stamp().value()
              << R"(,"results":{"checksum":)" << twin->checksum << "}}" << std::endl;
    // Taking thousands of processes apart is slow, and is not what is measured.
    std::_Exit(0);
}
