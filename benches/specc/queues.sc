/* A source, eight stages that do no work, and a sink, as in ../systemc/pipeline.hpp. */
#include <stdio.h>

import "c_queue";

behavior Source(i_sender output) {
    void main(void) {
        for (double item = 0; item < ITEMS; item++) output.send(&item, sizeof item);
    }
};

behavior Stage(i_receiver input, i_sender output) {
    void main(void) {
        double value;
        for (long item = 0; item < ITEMS; item++) {
            input.receive(&value, sizeof value);
            output.send(&value, sizeof value);
        }
    }
};

behavior Sink(i_receiver input) {
    void main(void) {
        unsigned long bits, checksum = 0;
        for (long item = 0; item < ITEMS; item++) {
            input.receive(&bits, sizeof bits);
            checksum = (checksum << 5 | checksum >> 59) + bits;
        }
        printf("%lu\n", checksum);
    }
};

behavior Main {
    const unsigned long size = DEPTH * sizeof(double);
    c_queue q0(size), q1(size), q2(size), q3(size), q4(size), q5(size), q6(size), q7(size), q8(size);
    Source source(q0);
    Stage s1(q0, q1), s2(q1, q2), s3(q2, q3), s4(q3, q4), s5(q4, q5), s6(q5, q6), s7(q6, q7), s8(q7, q8);
    Sink sink(q8);
    void main(void) { par { source; s1; s2; s3; s4; s5; s6; s7; s8; sink; } }
};
