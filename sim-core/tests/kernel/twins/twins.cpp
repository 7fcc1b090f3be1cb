// SystemC twins of the models in mod.rs. `twins NAME` prints the trace that NAME.txt holds.

#include <algorithm>
#include <cctype>
#include <cstdint>
#include <functional>
#include <iostream>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#define SC_INCLUDE_DYNAMIC_PROCESSES
#include <systemc>

using namespace sc_core;
using std::to_string;

namespace {

constexpr int rounds = 40;

std::vector<std::tuple<std::uint64_t, std::uint64_t, std::string, std::string>> trace;

void note(const std::string& path, const std::string& text) {
    trace.emplace_back(sc_time_stamp().value(), sc_delta_count_at_current_time(), path, text);
}

sc_time ps(std::uint64_t count) { return sc_time::from_value(count); }

struct Dice {
    std::uint64_t state;

    // From 1 to `sides`.
    std::uint64_t roll(std::uint64_t sides) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        return 1 + (state >> 33) % sides;
    }
};

// Repeats `attempt` at each firing of `events`, until it succeeds or the time is up.
template <typename Events>
bool within(const sc_time& timeout, const Events& events, const std::function<bool()>& attempt) {
    const sc_time deadline = sc_time_stamp() + timeout;
    while (!attempt()) {
        if (sc_time_stamp() >= deadline) return false;
        wait(deadline - sc_time_stamp(), events);
    }
    return true;
}

struct Fifo {
    sc_fifo<int> items{2};

    bool send(int item, const sc_time& timeout) {
        return within(timeout, items.data_read_event(), [&] { return items.nb_write(item); });
    }

    bool receive(int& item, const sc_time& timeout) {
        return within(timeout, items.data_written_event(), [&] { return items.nb_read(item); });
    }
};

struct DoubleHandshake {
    std::optional<int> offer;
    sc_dt::uint64 made = 0;
    sc_time until;
    sc_event offered, taken;

    bool send(int item, const sc_time& timeout) {
        offer = item;
        made = sc_delta_count();
        until = sc_time_stamp() + timeout;
        offered.notify(SC_ZERO_TIME);
        wait(timeout, taken);
        return !std::exchange(offer, std::nullopt);
    }

    bool receive(int& item, const sc_time& timeout) {
        return within(timeout, offered, [&] {
            if (!offer || made == sc_delta_count() || sc_time_stamp() >= until) return false;
            item = *std::exchange(offer, std::nullopt);
            taken.notify(SC_ZERO_TIME);
            return true;
        });
    }
};

template <typename Channel>
void impatient_ends(const std::string& name, Channel& channel) {
    sc_spawn([name, &channel] {
        Dice dice{1};
        for (int n = 0; n < rounds; n++) {
            wait(ps(dice.roll(n < rounds / 2 ? 2 : 9) - 1));
            note(name + ".sender", (channel.send(n, ps(dice.roll(4))) ? "sent " : "kept ") + to_string(n));
        }
    });
    sc_spawn([name, &channel] {
        Dice dice{2};
        for (int n = 0, item = 0; n < rounds; n++) {
            wait(ps(dice.roll(n < rounds / 4 ? 12 : 3) - 1));
            note(name + ".receiver", channel.receive(item, ps(dice.roll(4))) ? to_string(item) : "nothing");
        }
    });
}

void timeouts() {
    Fifo fifo;
    DoubleHandshake handshake;
    impatient_ends("fifo", fifo);
    impatient_ends("handshake", handshake);
    sc_start(ps(241));
}

void selection() {
    sc_fifo<int> fifos[3];
    sc_event alarm;
    for (std::uint64_t index = 0; index < 3; index++) {
        sc_spawn([&, index] {
            Dice dice{index};
            for (int n = 0; n < rounds / 2; n++) {
                wait(ps(dice.roll(16) - 1));
                fifos[index].write(n);
                if (dice.roll(3) == 1) alarm.notify(ps(dice.roll(4) - 1));
            }
        });
    }
    sc_spawn([&] {
        Dice dice{3};
        sc_event_or_list any = fifos[0].data_written_event() | alarm;
        any |= fifos[1].data_written_event();
        for (int n = 0; n < 2 * rounds; n++) {
            std::string what = "nothing";
            bool has_waited = false;
            within(ps(dice.roll(5)), any, [&] {
                if (fifos[0].num_available() > 0) what = "first " + to_string(fifos[0].read());
                else if (has_waited && alarm.triggered()) what = "alarm";
                else if (fifos[1].num_available() > 0) what = "second " + to_string(fifos[1].read());
                has_waited = true;
                return what != "nothing";
            });
            note("merger", what);
            if (dice.roll(4) == 1) wait(ps(dice.roll(6)));
        }
    });
    sc_spawn_options method;
    method.spawn_method();
    method.dont_initialize();
    method.set_sensitivity(&fifos[2].data_written_event());
    sc_spawn([&, dice = Dice{4}]() mutable {
        std::string items = "has";
        for (int item = 0; fifos[2].nb_read(item);) items += " " + to_string(item);
        note("method", items);
        switch (dice.roll(6)) {
            case 1: next_trigger(alarm); break;
            case 2: next_trigger(ps(dice.roll(9) - 1)); break;
            case 3: next_trigger(ps(dice.roll(9)), alarm); break;
            default: break;
        }
    }, "method", &method);
    sc_start(ps(241));
}

struct Resets : sc_module {
    sc_clock clock{"clock", ps(4)};
    sc_in<bool> edge{"edge"};
    sc_signal<bool> high{"high", true}, low{"low", false}, late{"late", false};

    SC_HAS_PROCESS(Resets);

    explicit Resets(const sc_module_name& name) : sc_module(name) {
        edge(clock);
        SC_CTHREAD(synchronous, edge.pos());
        reset_signal_is(high, true);
        SC_CTHREAD(asynchronous, edge.pos());
        async_reset_signal_is(low, false);
        SC_CTHREAD(both, edge.neg());
        reset_signal_is(high, false);
        async_reset_signal_is(late, true);
        sc_spawn([this] { toggle(high, 9, 1); });
        sc_spawn([this] { toggle(low, 10, 2); });
        sc_spawn([this] { toggle(late, 1, 3); });
    }

    // The changes fall before, in and after the delta cycles of the clock's edges.
    static void toggle(sc_signal<bool>& reset, std::uint64_t first, std::uint64_t seed) {
        Dice dice{seed};
        for (sc_core::wait(ps(first));; sc_core::wait(ps(dice.roll(14) - 1))) reset.write(!reset.read());
    }

    static void count(const std::string& path) {
        for (int n = 0;; n++) {
            note(path, to_string(n));
            sc_core::wait();
        }
    }

    void synchronous() { count("synchronous.body"); }
    void asynchronous() { count("asynchronous.body"); }
    void both() { count("both.body"); }
};

void resets() {
    [[maybe_unused]] Resets model("model");
    sc_start(ps(241));
}

std::string lower(std::string levels) {
    std::transform(levels.begin(), levels.end(), levels.begin(),
                   [](unsigned char level) { return static_cast<char>(std::tolower(level)); });
    return levels;
}

// Calls `show` at each change of `signal`.
void watch(const std::string& path, const sc_interface& signal, const std::function<std::string()>& show) {
    sc_spawn([=, &signal] {
        for (;;) {
            wait(signal.default_event());
            note(path, show());
        }
    });
}

void resolution() {
    sc_signal_resolved wire("wire", sc_dt::SC_LOGIC_Z);
    sc_signal_rv<4> bus("bus", sc_dt::sc_lv<4>("ZZZZ"));
    const auto show_bus = [&] { return lower(bus.read().to_string()); };
    watch("wire", wire, [&] { return lower(std::string(1, wire.read().to_char())); });
    watch("bus", bus, show_bus);
    for (std::uint64_t n = 1; n <= 3; ++n) {
        sc_spawn([&, n] {
            Dice dice{n};
            const auto level = [&] { return "0011XZZZZZZZ"[dice.roll(12) - 1]; };
            for (int round = 0; round < rounds; ++round) {
                wire.write(sc_dt::sc_logic(level()));
                std::string levels(4, 'Z');
                std::generate(levels.begin(), levels.end(), level);
                bus.write(levels.c_str());
                wait(ps(dice.roll(4) - 1));
                note("driver" + to_string(n), show_bus());
            }
        });
    }
    sc_start(ps(241));
}

void clocks() {
    const sc_clock plain("plain", ps(20));
    const sc_clock late("late", ps(40), 0.25, ps(7), true);
    const sc_clock falling("falling", ps(30), 0.8, ps(0), false);
    const sc_clock both("both", ps(50), 0.1, ps(60), false);
    for (const sc_clock* clock : {&plain, &late, &falling, &both}) {
        watch(std::string(clock->basename()) + ".edge", *clock, [=] { return to_string(clock->read()); });
    }
    sc_start(ps(241));
}

}  // namespace

int sc_main(int argc, char* argv[]) {
    const std::string name = argc == 2 ? argv[1] : "";
    if (name == "timeouts") timeouts();
    else if (name == "select") selection();
    else if (name == "resets") resets();
    else if (name == "resolution") resolution();
    else if (name == "clocks") clocks();
    else return 2;
    std::stable_sort(trace.begin(), trace.end(), [](const auto& one, const auto& other) {
        using std::get;
        return std::tie(get<0>(one), get<1>(one), get<2>(one)) < std::tie(get<0>(other), get<1>(other), get<2>(other));
    });
    for (const auto& [time, delta, path, text] : trace) {
        std::cout << time << ':' << delta << ' ' << path << ' ' << text << '\n';
    }
    return 0;
}
