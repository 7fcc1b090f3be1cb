/* The standard channels that pass no data. */
#include <sim.sh>
#include <stdio.h>

import "c_barrier";
import "c_critical_section";
import "c_mutex";
import "c_semaphore";
import "c_token";

behavior User(in const int n, i_semaphore mutex, i_semaphore two, i_critical_section section,
              i_barrier all, i_token tokens, int shared) {
    void main(void) {
        sim_time times[4];
        bool is_free = mutex.attempt();
        if (!is_free) mutex.acquire();
        shared++;
        waitfor 1;
        mutex.release();
        times[0] = now();
        all.barrier();
        two.acquire();
        waitfor 10;
        two.release();
        times[1] = now();
        section.enter();
        waitfor 100;
        section.leave();
        times[2] = now();
        if (n == 0) tokens.consume(3); else tokens.produce(n);
        printf("%d %d: %llu %llu %llu %llu\n", n, is_free, times[0], times[1], times[2], now());
    }
};

behavior Main {
    c_mutex mutex;
    c_semaphore two(2);
    c_critical_section section;
    c_barrier all(3);
    c_token tokens;
    int shared;
    User a(0, mutex, two, section, all, tokens, shared), b(1, mutex, two, section, all, tokens, shared),
         c(2, mutex, two, section, all, tokens, shared);
    int main(void) {
        par { a; b; c; }
        return shared;
    }
};
/* Output, with status 3:
1 0: 2 13 213 213
2 0: 3 23 313 313
0 1: 1 13 113 313
*/
