/* Ports on literals, parts, slices and concatenations, and open ones. */
#include <stdio.h>

struct point { int x, y; };
int global = 5;

behavior Copy(in unsigned bit[8] from, out unsigned bit[8] to) {
    void main(void) { to = from; }
};

behavior Nested(in unsigned bit[8] from, unsigned bit[8] to) {
    Copy copy(from[3:0] @ from[7:4], to[0:7]);
    void main(void) {
        copy;
        to[0] = 1;
    }
};

behavior Add(in long a, in const char *label, int sum) {
    void main(void) { printf("%s %d\n", label, sum += a); }
};

behavior Gate(in signal bit[1] a, out signal bit[1] b) {
    void main(void) {
        wait a;
        b = a;
    }
};

behavior Pulse(out signal bit[1] wire) {
    void main(void) {
        waitfor 1;
        wire = 1;
        waitfor 1;
    }
};

behavior Main {
    unsigned bit[16] bus = 0x1234;
    unsigned bit[4] high;
    bit[4] low;
    struct point points[2];
    signal bit[3] wires;
    Copy split(bus[11:4], high @ low), constant(1111b @ high, bus[15:8]), open(, );
    Nested nested(bus[7:0], bus[7:0]);
    Add part(2, "part", points[1].y), shared(3 * 4, "global", global);
    Gate first(wires[0], wires[1]), second(wires[1], wires[2]);
    Pulse pulse(wires[0]);
    void main(void) {
        split; constant; open; nested; part; part; shared;
        printf("%x %x %x %d\n", (int)high, (int)low, (int)bus, points[1].y);
        par { first; second; pulse; }
        printf("%d\n", (int)wires);
    }
};
/* Output:
part 2
part 4
global 17
2 3 f2c3 4
-1
*/
