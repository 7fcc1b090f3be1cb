/* A queue of `size` bytes, for any number of senders and receivers. */
#include <sim/memory.sh>

import "i_sender";
import "i_receiver";
import "i_tranceiver";

channel c_queue(in const unsigned long size) implements i_sender, i_receiver, i_tranceiver {
    note sc_protocol = "bytes";
    char *ring;
    unsigned long first, used, senders, receivers;
    event sent, received;

    void send(const void *d, unsigned long l) {
        unsigned long end, part;

        while (l > size - used) {
            senders++;
            wait received;
            senders--;
        }
        if (!ring && !(ring = (char *)malloc(size + 1))) {
            perror("c_queue");
            abort();
        }
        end = first + used < size ? first + used : first + used - size;
        part = l < size - end ? l : size - end;
        memcpy(ring + end, d, part);
        if (part < l) memcpy(ring, (const char *)d + part, l - part);
        used += l;
        if (receivers) notify sent;
    }

    void receive(void *d, unsigned long l) {
        unsigned long part;

        while (l > used) {
            receivers++;
            wait sent;
            receivers--;
        }
        part = l < size - first ? l : size - first;
        memcpy(d, ring + first, part);
        if (part < l) memcpy((char *)d + part, ring, l - part);
        first = first + l < size ? first + l : first + l - size;
        used -= l;
        if (senders) notify received;
    }
};
