/* Literals, signs, slices, concatenation and text. */
#include <sim.sh>
#include <stdio.h>

const unsigned bit[100] big = 1ub @ (unsigned bit[99])5;
bit[70] table[2] = {-1, 101b};

int main(void) {
    char text[128], *end = &text[127];
    bit[4] nibble = 1110b;
    unsigned bit[11:4] byte = 10010110ub;
    bit[0:3] backwards = 0011b;
    int word = 0x1234;
    printf("%d %d %d\n", (int)nibble, (int)1110ub, (int)(nibble + 00000001b));
    printf("%d %d %d\n", (int)byte[7:4], (int)byte[4:7] + (int)byte[4:6], (int)byte[11]);
    printf("%d %d\n", (int)backwards[3], (int)backwards[0]);
    printf("%d %d\n", nibble[3] + 0, (int)(0ub @ nibble @ 01b));
    byte[11:8] = 0101b;
    byte[4] = 1;
    byte[5:6] ^= 10b;
    word[15:8] = byte;
    nibble @ backwards = 0x7e;
    printf("%x %d %d\n", word, (int)nibble, (int)backwards);
    printf("%d %d\n", (int)(nibble + nibble), nibble + 7 == 14);
    puts(ubit2str(16, end, big));
    puts(bit2str(10, end, table[0] * table[1] << 64));
    puts(bit2str(2, end, nibble));
    str2bit(10, "-300000000000000000000", &table[0]);
    printf("%.0f %s\n", (double)table[0], ll2str(16, end, -255));
    return 0;
}
/* Output:
-2 14 -1
6 9 1
1 0
1 57
5534 7 -2
-2 1
8000000000000000000000005
55340232221128654848
0111
-300000000000000000000 -ff
*/
