// The shapes of benches/src/shapes/models.rs, which describes each.
#pragma once

#include <algorithm>
#include <deque>
#include <functional>
#include <queue>

#include "twin.hpp"

class Shape : public Twin {
public:
    Shape(const std::string& shape, const Options& options)
        : size(options.number("--size")), steps(options.number("--steps")), rounds(options.number("--work")) {
        if (shape == "pipeline") pipeline();
        else if (shape == "islands" || shape == "behaviors") islands();
        else if (shape == "methods") clocked(false);
        else if (shape == "threads") clocked(true);
        else if (shape == "mesh") mesh();
        else if (shape == "cores") cores();
        else if (shape == "phold") phold();
        else throw std::invalid_argument("unknown shape " + shape);
    }

private:
    using u64 = std::uint64_t;
    // The time of arrival in nanoseconds, and the content.
    using Message = std::pair<u64, u64>;

    struct Island {
        sc_core::sc_event request, reply;
        u64 value = 0;
    };

    struct Node {
        std::priority_queue<Message, std::vector<Message>, std::greater<>> inbox;
        sc_core::sc_event arrival;
    };

    __attribute__((noinline)) static u64 work(u64 x, u64 count) {
        for (u64 round = 0; round <= count; round++) x = (x ^ (x >> 29)) * 0x9e3779b97f4a7c15;
        return x;
    }

    static u64 rotate_left(u64 x, int bits) { return x << bits | x >> (64 - bits); }

    static sc_core::sc_time ns(u64 count) { return ticks(1000 * count); }

    void pipeline() {
        auto* input = &fifos.emplace_back(16);
        sc_core::sc_spawn([this, input] {
            for (u64 n = 1; n <= steps; n++) input->write(n);
        });
        for (u64 i = 0; i < size; i++) {
            auto* output = &fifos.emplace_back(16);
            sc_core::sc_spawn([this, input, output] {
                for (u64 n = 0; n < steps; n++) output->write(work(input->read(), rounds));
            });
            input = output;
        }
        sc_core::sc_spawn([this, input] {
            for (u64 n = 0; n < steps; n++) checksum += input->read();
        });
    }

    void islands() {
        for (u64 i = 0; i < size; i++) {
            Island* island = &pairs.emplace_back();
            sc_core::sc_spawn([this, island, i] {
                for (u64 n = 0; n < steps; n++) {
                    island->value = work(n + i, rounds);
                    island->request.notify(sc_core::SC_ZERO_TIME);
                    wait(island->reply);
                }
            });
            sc_core::sc_spawn([this, island, i] {
                for (u64 n = 0; n < steps; n++) {
                    wait(island->request);
                    checksum += work(island->value, rounds);
                    wait(ns(101 + 2 * i));
                    island->reply.notify(sc_core::SC_ZERO_TIME);
                }
            });
        }
    }

    void clocked(bool as_threads) {
        const auto& edge = clocks.emplace_back("clock", ns(10)).posedge_event();
        for (u64 i = 0; i < size; i++) registers.emplace_back(sc_core::sc_gen_unique_name("q"), i + 1);
        for (u64 i = 0; i < size; i++) {
            auto step = [this, a = &registers[(i + 1) % size], b = &registers[(i + 5) % size], out = &registers[i]] {
                out->write(work(a->read() + rotate_left(b->read(), 7), rounds));
            };
            sc_core::sc_spawn_options options;
            options.set_sensitivity(&edge);
            options.dont_initialize();
            if (as_threads) {
                sc_core::sc_spawn([this, step] { for (;; wait()) step(); }, nullptr, &options);
            } else {
                options.spawn_method();
                sc_core::sc_spawn(step, nullptr, &options);
            }
        }
        sc_core::sc_spawn([this] {
            wait(ns(10 * steps - 2));
            for (u64 i = 0; i < size; i++) checksum += registers[i].read();
            sc_core::sc_stop();
        });
    }

    void mesh() {
        // Router `i` reads FIFO `2 i` from the west, and FIFO `2 i + 1` from the north.
        const u64 routers = size * size;
        for (u64 i = 0; i < 2 * routers; i++) fifos.emplace_back(4);
        for (u64 i = 0; i < routers; i++) {
            auto *west = &fifos[2 * i], *north = &fifos[2 * i + 1];
            auto *east = &fifos[2 * (i / size * size + (i + 1) % size)], *south = &fifos[2 * ((i + size) % routers) + 1];
            sc_core::sc_spawn([this, west, north, east, south, i] {
                u64 state = i + 1;
                const auto cycle = ns(10);
                for (u64 step = 0; step < steps; step++) {
                    wait(cycle);
                    u64 a = 1, b = 2;
                    west->nb_read(a);
                    north->nb_read(b);
                    state = work(state ^ a ^ rotate_left(b, 9), rounds);
                    (state >> 63 == 0 ? east : south)->nb_write(state);
                }
                checksum += state;
            });
        }
    }

    void cores() {
        for (u64 i = 0; i < size; i++) {
            sc_core::sc_spawn([this, i] {
                u64 x = i + 1;
                const auto cycle = ns(23 + 2 * i);
                for (u64 n = 1; n <= steps; n++) {
                    x = work(x, rounds);
                    wait(cycle);
                    if (n % 16 == 0) checksum += x;
                }
            });
        }
    }

    void phold() {
        nodes = std::vector<Node>(size);
        for (u64 i = 0; i < size; i++) {
            for (u64 k = 0; k < 4; k++) nodes[i].inbox.push({k, work(4 * i + k + 1, 3)});
            sc_core::sc_spawn([this, i] { relay(nodes[i]); });
        }
    }

    void relay(Node& node) {
        const u64 end = 15 * steps;
        auto& inbox = node.inbox;
        for (u64 now; (now = sc_core::sc_time_stamp().value() / 1000) < end;) {
            if (inbox.empty() || inbox.top().first > now) {
                wait(ns((inbox.empty() ? end : std::min(inbox.top().first, end)) - now), node.arrival);
                continue;
            }
            const u64 x = work(inbox.top().second, rounds), delay = 10 + (x >> 8) % 100;
            inbox.pop();
            checksum += x;
            Node& to = nodes[(x >> 32) % size];
            to.inbox.push({now + delay, x});
            to.arrival.notify(ns(delay));
        }
    }

    const u64 size, steps, rounds;
    // A deque never moves its elements, which the processes point to.
    std::deque<sc_core::sc_fifo<u64>> fifos;
    std::deque<sc_core::sc_signal<u64>> registers;
    std::deque<sc_core::sc_clock> clocks;
    std::deque<Island> pairs;
    std::vector<Node> nodes;
};
