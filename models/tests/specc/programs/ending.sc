/* Nothing that lies after `exit` shows, though other threads may have run ahead to it. */
#include <stdio.h>
#include <stdlib.h>

unsigned long churn(unsigned long x) {
    for (int n = 0; n < 3000000; n++) x = x * 6364136223846793005ul + (x >> 33);
    return x;
}

behavior Slow {
    void main(void) {
        printf("%d", churn(1) != 0);
        waitfor 5;
        printf(" exits\n");
        exit(4);
    }
};

behavior Talker {
    void main(void) {
        for (int n = 0;; n++) {
            printf(" %d", n);
            waitfor 2;
        }
    }
};

behavior Crasher {
    int *volatile nowhere;
    void main(void) {
        waitfor 6;
        *nowhere = 1;
    }
};

behavior Spinner {
    void main(void) {
        waitfor 7;
        while (true) { }
    }
};

behavior Quitter {
    void main(void) {
        waitfor 5;
        exit(9);
    }
};

behavior Main {
    Slow slow;
    Crasher crasher;
    Talker talker;
    Quitter quitter;
    Spinner spinner;
    void main(void) { par { slow; crasher; talker; quitter; spinner; } }
};
/* Output, with status 4:
1 0 1 2 exits
*/
