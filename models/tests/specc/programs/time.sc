/* `waitfor` takes any expression, and a delay of zero lets all delta cycles pass. */
#include <sim/time.sh>
#include <stdio.h>

behavior Busy(int count) {
    event e;
    void main(void) {
        for (; count < 5; count++) {
            notify e;
            wait e;
        }
    }
};

behavior Patient(in int count) {
    void main(void) {
        sim_time_string text;
        waitfor 0;
        printf("%d cycles by %llu\n", count, now());
        waitfor (1) + 2 * 3;
        waitfor(2.9);
        waitfor 1.5 MICRO_SEC;
        waitfor 1 SEC + 1 MILLI_SEC + 1 NANO_SEC + 1 PICO_SEC;
        printf("%s %llu\n", time2str(text, now()), str2time("42"));
    }
};

behavior Main {
    int count;
    Patient patient(count);
    Busy busy(count);
    void main(void) { par { patient; busy; } }
};
/* Output:
5 cycles by 0
1001001501010 42
*/
