// Many processes that only wait, each for its own sequence of delays.
#pragma once

#include "twin.hpp"

class Timers : public Twin {
public:
    explicit Timers(const Options& options) : steps(options.number("--steps")) {
        const std::uint64_t processes = options.number("--processes");
        for (std::uint64_t process = 0; process < processes; process++) {
            sc_core::sc_spawn([this, process] { count_down(process); });
        }
    }

private:
    void count_down(std::uint64_t process) {
        for (std::uint64_t step = 0; step < steps; step++) wait(ticks(1 + (7919 * process + 31 * step) % 1000));
        checksum += sc_core::sc_time_stamp().value();
    }

    std::uint64_t steps;
};
