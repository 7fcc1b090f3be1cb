/* `do … timing` notes the time at each label, and a design may check the ranges itself. */
#include <sim.sh>
#include <stdio.h>

behavior Main {
    void main(void) {
        int tries = 0;
        do {
            a: waitfor 5;
            b: { waitfor 3; if (++tries < 2) goto a; }
            c: { }
        } timing {
            range(a; b; 5; 5);
            range(a; c; ; 7);
            range(b; c; 1; );
        }
        do { a: b: ; } timing { range(a; b; ; ); }
    }
};

void _scc_range_check(sim_time first, sim_time second, sim_time least, bool has_least, sim_time most,
                      bool has_most, const char *from, const char *to, const char *file, unsigned line) {
    printf("line %u: %s %llu, %s %llu", line, from, first, to, second);
    if (has_least) printf(", least %llu", least);
    if (has_most) printf(", most %llu", most);
    puts("");
}
/* Output:
line 13: a 8, b 13, least 5, most 5
line 14: a 8, c 16, most 7
line 15: b 13, c 16, least 1
line 17: a 16, b 16
*/
