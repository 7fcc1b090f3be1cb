/* Up to `count` holders at a time. */
import "i_semaphore";

channel c_semaphore(in const unsigned long count) implements i_semaphore {
    long taken;
    event released;

    bool attempt(void) {
        if (taken >= (long)count) return false;
        taken++;
        return true;
    }

    void acquire(void) {
        while (!attempt()) wait released;
    }

    void release(void) {
        taken--;
        notify released;
    }
};
