// Nodes that post items to each other with random delays. A node's mailbox is an event queue
// with payloads, as TLM models use it.
#pragma once

#include <deque>

#include "twin.hpp"

#include <tlm_utils/peq_with_get.h>

class Phold : public Twin {
public:
    explicit Phold(const Options& options) : rounds(options.number("--work")), items(ITEMS * options.number("--nodes")) {
        const u64 hops = (options.number("--steps") + ITEMS - 1) / ITEMS;
        for (u64 node = 0; node < items.size() / ITEMS; node++) {
            inboxes.emplace_back(sc_core::sc_gen_unique_name("inbox"));
            sc_core::sc_spawn([this, node, hops] { relay(node, hops); });
        }
        sc_core::sc_spawn([this] {
            for (u64 count = 0; count < items.size(); count++) {
                const u64 value = receive(results).value;
                checksum += value ^ sc_core::sc_time_stamp().value();
            }
        });
    }

private:
    using u64 = std::uint64_t;
    static constexpr u64 ITEMS = 4, LEAST = 10, DELAYS = 100;

    struct Item {
        u64 value = 0, hops = 0;
    };
    using Queue = tlm_utils::peq_with_get<Item>;

    __attribute__((noinline)) static u64 mix(u64 x, u64 count) {
        for (u64 round = 0; round <= count; round++) x = (x ^ (x >> 29)) * 0x9e3779b97f4a7c15;
        return x;
    }

    Item& receive(Queue& queue) {
        Item* item;
        while (!(item = queue.get_next_transaction())) wait(queue.get_event());
        return *item;
    }

    void pass(Item& item) {
        Queue& to = item.hops-- == 0 ? results : inboxes[((item.value >> 32) * inboxes.size()) >> 32];
        to.notify(item, ticks(1000 * (LEAST + (item.value >> 8) % DELAYS)));
    }

    void relay(u64 node, u64 hops) {
        for (u64 index = ITEMS * node; index < ITEMS * (node + 1); index++) {
            items[index] = {mix(index + 1, 3), hops};
            pass(items[index]);
        }
        for (;;) {
            Item& item = receive(inboxes[node]);
            item.value = mix(item.value, rounds);
            pass(item);
        }
    }

    const u64 rounds;
    std::vector<Item> items;
    // A deque never moves its elements, which the processes point to.
    std::deque<Queue> inboxes;
    Queue results{"results"};
};
