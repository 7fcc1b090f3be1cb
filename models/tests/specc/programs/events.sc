/* Lost and late notifications, lists of events, and `notifyone`. */
#include <sim.sh>
#include <stdio.h>

event a, b, one;

behavior Any {
    void main(void) {
        wait(a, b);
        printf("any at %llu\n", now());
        wait a || b;
        printf("any at %llu\n", now());
    }
};

behavior All {
    void main(void) {
        wait a && b;
        printf("all at %llu\n", now());
    }
};

behavior One(in const int delay) {
    void main(void) {
        waitfor delay;
        wait one;
        printf("waiter since %d at %llu\n", delay, now());
    }
};

behavior Late(event e) {
    void main(void) {
        wait e;
        printf("late waiter at %llu:%llu\n", now(), delta());
    }
};

behavior Driver(event e) {
    void main(void) {
        notify e;
        wait e;
        puts("the notifier hears itself");
        notifyone one;
        waitfor 10;
        notify b;
        waitfor 10;
        notify(a);
        notifyone one;
        waitfor 10;
        notifyone one;
    }
};

behavior Main {
    event e;
    Driver driver(e);
    Late late(e);
    Any any;
    All all;
    One second(2), first(1);
    void main(void) { par { driver; late; any; all; second; first; } }
};
/* Output:
the notifier hears itself
late waiter at 0:1
any at 10
any at 20
all at 20
waiter since 1 at 20
waiter since 2 at 30
*/
