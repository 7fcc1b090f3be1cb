/* Behaviors implement interfaces too, which can be arguments and variables. Channels nest. */
#include <stdio.h>

note author = {"nobody", {1, 2}};

interface Listener { void hear(int value); };
interface Station { void tell(Listener listener, int count); };

channel Counter implements Listener {
    int total;
    note total.unit = "items";
    void hear(int value) { printf("total %d\n", total += value); }
};

channel Radio implements Station {
    Counter counter;
    void tell(Listener listener, int count) {
        Listener next = listener;
        if (count == 0) return;
        if (count == 1) next = counter;
        next.hear(twice(count));
        waitfor 1;
        tell(listener, count - 1);
    }
    int twice(int value) { return 2 * value; }
};

behavior Fan(in const char name, Station station) implements Listener {
    void hear(int value) { printf("%c hears %d\n", name, value); }
    void main(void) { station.tell(this, 2); }
};

behavior Main(void) {
    Radio radio;
    Fan a('a', radio), b('b', radio);
    int main(int argc, char **argv) {
        a.hear(argc);
        par { a; b; }
    }
};
/* Output:
a hears 1
a hears 4
b hears 4
total 2
total 4
*/
