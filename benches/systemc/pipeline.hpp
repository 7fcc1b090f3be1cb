// A source, a chain of stages and a sink, joined by FIFOs.
#pragma once

#include <cstring>
#include <deque>

#include "twin.hpp"

class Pipeline : public Twin {
public:
    explicit Pipeline(const Options& options)
        : items(options.number("--items")), flops(options.number("--flops")), delays(options.times("--delays")) {
        const auto depth = static_cast<int>(options.number("--depth"));
        const std::uint64_t stages = options.number("--stages");
        links.emplace_back(depth);
        sc_core::sc_spawn([this] { produce(); });
        for (std::size_t stage = 0; stage < stages; stage++) {
            links.emplace_back(depth);
            sc_core::sc_spawn([this, stage] { relay(stage); });
        }
        sc_core::sc_spawn([this] { consume(); });
    }

private:
    using Link = sc_core::sc_fifo<double>;

    void produce() {
        Link& output = links.front();
        for (std::uint64_t item = 0; item < items; item++) output.write(static_cast<double>(item));
    }

    void relay(std::size_t stage) {
        Link& input = links[stage];
        Link& output = links[stage + 1];
        for (std::uint64_t item = 0; item < items; item++) {
            double value = input.read();
            for (std::uint64_t pair = 0; pair < flops / 2; pair++) value = value * 0.999999 + 0.5;
            if (flops % 2 == 1) value += 0.5;
            if (!delays.empty()) wait(delays[stage % delays.size()]);
            output.write(value);
        }
    }

    void consume() {
        Link& input = links.back();
        for (std::uint64_t item = 0; item < items; item++) {
            const double value = input.read();
            std::uint64_t bits = 0;
            std::memcpy(&bits, &value, sizeof bits);
            checksum = ((checksum << 5) | (checksum >> 59)) + bits;
        }
    }

    std::uint64_t items, flops;
    std::vector<sc_core::sc_time> delays;
    std::deque<Link> links;
};
