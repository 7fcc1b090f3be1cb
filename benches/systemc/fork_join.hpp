// A process that starts empty children, joins them and waits one tick, over and over.
#pragma once

#include "twin.hpp"

class ForkJoin : public Twin {
public:
    explicit ForkJoin(const Options& options) : width(options.number("--width")), rounds(options.number("--rounds")) {
        sc_core::sc_spawn([this] { parent(); });
    }

private:
    // A counter and one event cost less than `sc_join`, which monitors each child.
    void parent() {
        for (std::uint64_t round = 0; round < rounds; round++) {
            running = width;
            for (std::uint64_t child = 0; child < width; child++) {
                sc_core::sc_spawn([this] {
                    if (--running == 0) joined.notify();
                });
            }
            if (width > 0) wait(joined);
            wait(ticks(1));
        }
        checksum = sc_core::sc_time_stamp().value();
    }

    std::uint64_t width, rounds, running = 0;
    sc_core::sc_event joined;
};
