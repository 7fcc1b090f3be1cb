// Two processes that wake each other through two events.
#pragma once

#include "twin.hpp"

class PingPong : public Twin {
public:
    explicit PingPong(const Options& options) : rounds(options.number("--rounds")) {
        sc_core::sc_spawn([this] { serve(); });
        sc_core::sc_spawn([this] { answer(); });
    }

private:
    void serve() {
        for (std::uint64_t round = 0; round < rounds; round++) {
            ping.notify(sc_core::SC_ZERO_TIME);
            wait(pong);
        }
        checksum = sc_core::sc_delta_count();
    }

    void answer() {
        for (std::uint64_t round = 0; round < rounds; round++) {
            wait(ping);
            pong.notify(sc_core::SC_ZERO_TIME);
        }
    }

    std::uint64_t rounds;
    sc_core::sc_event ping, pong;
};
