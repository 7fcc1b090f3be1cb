/* States run their children. Members start at zero, and last between runs of `main`. */
#include <stdio.h>

behavior State(in const char name, int steps) {
    int visits;
    void main(void) {
        printf("%c%d ", name, ++visits);
        steps++;
    }
};

behavior Main {
    int steps;
    State a('a', steps), b('b', steps), c('c', steps), d('d', steps);
    void main(void) {
        fsm {
            a:
            b: if (steps < 4) goto a;
               if (steps == 4) goto d;
               break;
            c: { goto b; }
            d: { if (steps < 6) goto c; }
        }
        fsm { c: d: }
        puts("end");
    }
};
/* Output:
a1 b1 a2 b2 d1 c1 b3 c2 d2 end
*/
