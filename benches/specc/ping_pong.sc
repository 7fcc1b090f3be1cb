/* Two threads that wake each other through two events, as in ../systemc/ping_pong.hpp. */
#include <sim.sh>
#include <stdio.h>

behavior Server(out event ping, in event pong) {
    void main(void) {
        for (long round = 0; round < ROUNDS; round++) {
            notify ping;
            wait pong;
        }
        printf("%llu\n", delta());
    }
};

behavior Answerer(in event ping, out event pong) {
    void main(void) {
        for (long round = 0; round < ROUNDS; round++) {
            wait ping;
            notify pong;
        }
    }
};

behavior Main {
    event ping, pong;
    Server server(ping, pong);
    Answerer answerer(ping, pong);
    void main(void) { par { server; answerer; } }
};
