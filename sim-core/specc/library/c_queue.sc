/* A queue of `size` bytes, for any number of senders and receivers. */
#include <sim/memory.sh>

import "i_sender";
import "i_receiver";
import "i_tranceiver";

/* With a constant size the C compiler needs no call. */
#define COPY(to, from, n) \
    (n == 8 ? memcpy(to, from, 8) : n == 4 ? memcpy(to, from, 4) : n == 1 ? memcpy(to, from, 1) : memcpy(to, from, n))

channel c_queue(in const unsigned long size) implements i_sender, i_receiver, i_tranceiver {
    note sc_protocol = "bytes";
    char *ring;
    unsigned long first, used;
    bool has_sender, has_receiver;
    event sent, received;

    void send(const void *d, unsigned long l) {
        unsigned long end, part;

        while (l > size - used) {
            has_sender = true;
            wait received;
        }
        if (!ring && !(ring = (char *)malloc(size + 1))) {
            perror("c_queue");
            abort();
        }
        end = first + used < size ? first + used : first + used - size;
        part = l < size - end ? l : size - end;
        COPY(ring + end, d, part);
        if (part < l) memcpy(ring, (const char *)d + part, l - part);
        used += l;
        if (has_receiver) {
            has_receiver = false;
            notify sent;
        }
    }

    void receive(void *d, unsigned long l) {
        unsigned long part;

        while (l > used) {
            has_receiver = true;
            wait sent;
        }
        part = l < size - first ? l : size - first;
        COPY(d, ring + first, part);
        if (part < l) memcpy((char *)d + part, ring, l - part);
        first = first + l < size ? first + l : first + l - size;
        used -= l;
        if (has_sender) {
            has_sender = false;
            notify received;
        }
    }
};
