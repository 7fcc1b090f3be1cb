// Clocked method processes, joined by signals.
#pragma once

#include <deque>

#include "twin.hpp"

class ShiftRegister : public Twin {
public:
    explicit ShiftRegister(const Options& options)
        : cycles_left(options.number("--cycles")), wires(options.number("--stages") + 1) {
        on_edge([this] { wires.front().write(++count); });
        for (std::size_t stage = 0; stage + 1 < wires.size(); stage++) {
            on_edge([input = &wires[stage], output = &wires[stage + 1]] { output->write(input->read()); });
        }
        on_edge([this] {
            checksum += wires.back().read();
            if (--cycles_left == 0) sc_core::sc_stop();
        });
    }

private:
    template <class Body>
    void on_edge(Body body) {
        sc_core::sc_spawn_options options;
        options.spawn_method();
        options.dont_initialize();
        options.set_sensitivity(&clock.posedge_event());
        sc_core::sc_spawn(body, nullptr, &options);
    }

    std::uint64_t cycles_left;
    std::uint32_t count = 0;
    sc_core::sc_clock clock{"clock", 10, sc_core::SC_NS};
    // Without the check for a second writer, which is SystemC's fastest form.
    std::deque<sc_core::sc_signal<std::uint32_t, sc_core::SC_UNCHECKED_WRITERS>> wires;
};
