/* Assignment copies, a `const int` sizes an array, and stacks hold large ones. */
#include <stdio.h>

const int length = 3;
typedef int Row[length];

void keep(Row *to, Row from) { *to = from; }

behavior Large {
    void main(void) {
        volatile char bytes[24 << 20];
        bytes[0] = bytes[sizeof bytes - 1] = 1;
        waitfor 1;
        printf("%d\n", bytes[0] + bytes[sizeof bytes - 1]);
    }
};

behavior Main {
    Row grid[2] = {{1, 2, 3}}, copy[2];
    Large one, other;
    void main(void) {
        Row row;
        row = grid[1] = grid[0];
        grid[0][0] = 9;
        copy = grid;
        keep(&grid[1], copy[0]);
        printf("%d %d %d %d\n", row[0], copy[0][0], copy[1][0], grid[1][0]);
        par { one; other; }
    }
};
/* Output:
1 9 1 9
2
2
*/
