/* At one stamp, threads go in the order of their places in `par`, however they were woken. */
#include <sim.sh>
#include <stdio.h>

behavior Say(in const char name, in const int delay, event go) {
    void main(void) {
        printf("%c starts\n", name);
        waitfor delay;
        if (name == 'c') notify go;
        wait go;
        printf("%c woken at %llu:%llu\n", name, now(), delta());
    }
};

behavior Pair(event go) {
    Say b('b', 2, go), a('a', 1, go);
    void main(void) {
        par { a; b.main(); }
        puts("pair ends");
    }
};

behavior Main {
    event go;
    Say c('c', 5, go);
    Pair pair(go);
    int main(void) {
        par { pair; c; }
        par { }
        return 7;
    }
};
/* Output, with status 7:
a starts
b starts
c starts
a woken at 5:1
b woken at 5:1
pair ends
c woken at 5:1
*/
