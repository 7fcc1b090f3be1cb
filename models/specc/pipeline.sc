/* Four stages joined by queues. Each has a delay of its own, and works through pointers on a block
 * from the heap. They are hardly ever at one time, so `sync` gains nothing. */
#include <sim.sh>
#include <stdio.h>
#include <stdlib.h>

import "c_queue";

#ifndef ITEMS
#define ITEMS 2000
#endif
/* Passes over a block, of which 400 take about 50 us. */
#ifndef WORK
#define WORK 400
#endif
#define WORDS 64
#define BYTES (WORDS * sizeof(unsigned long))

void stir(unsigned long *block, int passes) {
    unsigned long carry = 0;
    while (passes--)
        for (unsigned long *word = block; word < block + WORDS; word++)
            *word = carry = (*word + carry + (carry >> 31)) * 0x9e3779b97f4a7c15ul;
}

behavior Source(i_sender output) {
    void main(void) {
        unsigned long block[WORDS] = {0};
        for (block[0] = 1; block[0] <= ITEMS; block[0]++) output.send(block, BYTES);
    }
};

behavior Stage(in const int delay, i_receiver input, i_sender output) {
    void main(void) {
        unsigned long *block = malloc(BYTES);
        while (true) {
            input.receive(block, BYTES);
            stir(block, WORK);
            waitfor delay;
            output.send(block, BYTES);
        }
    }
};

behavior Sink(i_receiver input) {
    void main(void) {
        unsigned long block[WORDS], sum = 0;
        for (int n = 0; n < ITEMS; n++) {
            input.receive(block, BYTES);
            sum += block[WORDS - 1];
        }
        printf("%d items by %llu: %016lx\n", ITEMS, now(), sum);
        exit(0);
    }
};

behavior Main {
    c_queue q0(4 * BYTES), q1(4 * BYTES), q2(4 * BYTES), q3(4 * BYTES), q4(4 * BYTES);
    Source source(q0);
    Stage s1(1301, q0, q1), s2(1103, q1, q2), s3(907, q2, q3), s4(701, q3, q4);
    Sink sink(q4);

    void main(void) { par { source; s1; s2; s3; s4; sink; } }
};
