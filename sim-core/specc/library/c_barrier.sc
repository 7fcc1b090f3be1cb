/* `count` threads go on together, in the delta cycle after the last has come. */
import "i_barrier";

channel c_barrier(in const unsigned long count) implements i_barrier {
    unsigned long arrived;
    event opened;

    void barrier(void) {
        if (++arrived >= count) {
            arrived = 0;
            notify opened;
        }
        wait opened;
    }
};
