/* Interrupts put off delays, traps abort, the outer `try` comes first, and a body can run again. */
#include <sim.sh>
#include <stdio.h>

behavior Work(in const char name, in const int delay) {
    void main(void) {
        printf("%llu: %c begins\n", now(), name);
        waitfor delay;
        printf("%llu: %c ends\n", now(), name);
    }
};

behavior Deaf(in event pause) {
    void main(void) {
        wait pause;
        puts("a frozen thread has heard");
    }
};

behavior Body(in event pause) {
    Work work('w', 100);
    Deaf deaf(pause);
    void main(void) { par { work; deaf; } }
};

behavior Inner(in event pause, in event stop) {
    Body body(pause);
    Work handler('i', 10), hidden('h', 1);
    void main(void) {
        try { body; } interrupt pause { handler; } trap(stop) { hidden; } trap pause { hidden; }
    }
};

behavior Outer(in event pause, in event stop) {
    Inner inner(pause, stop);
    Work trapped('t', 1), quick('q', 1);
    void main(void) {
        for (int n = 0; n < 2; n++) try { inner.main(); } trap stop { trapped.main(); }
        try { quick; } trap stop { }
    }
};

behavior Events(out event pause, out event stop) {
    void main(void) {
        waitfor 20;
        notify pause;
        waitfor 5;
        notify pause;
        waitfor 175;
        notify stop;
        waitfor 10;
        notify pause;
        waitfor 5;
        notify stop;
    }
};

behavior Main {
    event pause, stop;
    Outer outer(pause, stop);
    Events events(pause, stop);
    void main(void) { par { outer; events; } }
};
/* Output:
0: w begins
20: i begins
30: i ends
110: w ends
200: t begins
201: t ends
201: w begins
210: i begins
215: t begins
216: t ends
216: q begins
217: q ends
*/
