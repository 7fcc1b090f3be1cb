/* `buffered` variables and `fsmd`, on an event, an edge and a period. */
#include <sim.sh>
#include <stdio.h>

behavior Clock(out event tick, out signal bool edge, out signal bool reset) {
    void main(void) {
        for (int n = 0; n < 6; n++) {
            waitfor 10;
            notify tick;
            edge = n % 2 == 0;
            reset = n == 4;
        }
    }
};

behavior Swap(in event tick, in signal bool edge, in signal bool reset) {
    buffered[tick] int a = 1, b = 2;
    buffered[edge rising] int slow[2];
    buffered[tick; reset] int count = 100;
    int plain;
    void main(void) {
        fsmd(tick) {
            Exchange: {
                a = b;
                b = a;
                slow[1] = ++plain;
                count++;
                printf("%llu: %d %d %d %d\n", now(), a, b, slow[1], count);
                if (plain < 4) goto Exchange;
            }
            Last: printf("%llu: %d\n", now(), count);
                break;
            Never: puts("never");
        }
    }
};

behavior Main {
    event tick;
    signal bool edge, reset;
    buffered[25] int timed;
    Clock clock(tick, edge, reset);
    Swap swap(tick, edge, reset);
    void main(void) {
        par { clock; swap; }
        fsmd(7u) {
            First: { timed = 5; }
            Second: { printf("%llu: %d\n", now(), timed); if (!timed) goto Second; }
        }
    }
};
/* Output:
10: 1 2 0 100
20: 2 1 0 101
30: 1 2 2 102
40: 2 1 2 103
50: 100
74: 0
81: 5
*/
