/* A `pipe` fills and drains, and piped variables shift between its cycles. */
#include <sim.sh>
#include <stdio.h>

behavior Source(in int i, out int near, out int far[2]) {
    void main(void) {
        int *second = &far[1];
        near = i;
        *second = 10 * i;
        waitfor 1;
    }
};

behavior Middle(int from, int to) {
    void main(void) {
        to = from + 100;
        waitfor 3;
    }
};

behavior Sink(in int near, in int far[2]) {
    void main(void) { printf("%llu: %d %d\n", now(), near, far[1]); }
};

behavior Forever {
    int cycles;
    void main(void) {
        if (++cycles == 3) sim_exit(cycles);
    }
};

behavior Main {
    int i;
    piped int a, b;
    piped piped int far[2];
    Source source(i, a, far);
    Middle middle(a, b);
    Sink sink(b, far);
    Forever forever;
    void main(void) {
        pipe(i = 1; i < 1; i++) { source; middle; sink; }
        pipe(i = 1; i <= 3; i++) { source; middle; sink; }
        printf("%llu: i = %d\n", now(), i);
        pipe(i = 7; i < 8; i++) { source; middle; sink; }
        pipe { forever; }
    }
};
/* Output, with status 3:
4: 101 10
7: 102 20
10: 103 30
10: i = 4
14: 107 70
*/
