/* A rendezvous of one sender and one receiver, which both leave in the same delta cycle. */
#include <sim/memory.sh>

import "i_sender";
import "i_receiver";
import "i_tranceiver";

channel c_double_handshake implements i_sender, i_receiver, i_tranceiver {
    note sc_protocol = "rendezvous";
    void *data;
    unsigned long length, room;
    bool is_offered, is_awaited;
    event offered, taken;

    void send(const void *d, unsigned long l) {
        if (l > room) {
            free(data);
            if (!(data = malloc(room = l))) {
                perror("c_double_handshake");
                abort();
            }
        }
        memcpy(data, d, l);
        length = l;
        is_offered = true;
        if (is_awaited) notify offered;
        wait taken;
    }

    void receive(void *d, unsigned long l) {
        while (!is_offered) {
            is_awaited = true;
            wait offered;
            is_awaited = false;
        }
        memcpy(d, data, l < length ? l : length);
        is_offered = false;
        notify taken;
        wait taken;
    }
};
