/* A write shows in the next delta cycle, and always notifies. Edges stand before or after. */
#include <sim.sh>
#include <stdio.h>

struct pair { int x, y[2]; };

behavior Watch(in signal int value, in signal bit[1] clock) {
    void main(void) {
        for (int n = 0; n < 2; n++) {
            wait value;
            printf("written %d at %llu\n", value, now());
        }
        wait rising clock;
        printf("rise at %llu\n", now());
        wait clock falling;
        printf("fall at %llu\n", now());
    }
};

behavior Drive(signal int value, out signal bit[1] clock) {
    signal struct pair both = {1, {2, 3}};
    void main(void) {
        value = 4;
        value += 1;
        printf("still %d\n", value);
        waitfor 1;
        value = value;
        waitfor 1;
        clock = 0;
        waitfor 1;
        clock = 1;
        waitfor 1;
        clock = 1;
        both.y[1] = 9;
        both.x = both.y[1];
        wait both;
        printf("%d %d %d\n", both.x, both.y[0], both.y[1]);
        waitfor 1;
        clock = 0;
    }
};

behavior Main {
    signal int value = 2;
    signal bit[1] clock;
    Watch watch(value, clock);
    Drive drive(value, clock);
    void main(void) { par { watch; drive; } }
};
/* Output:
still 2
written 3 at 0
written 3 at 1
rise at 3
3 2 9
fall at 5
*/
