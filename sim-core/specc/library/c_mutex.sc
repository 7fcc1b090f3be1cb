/* One holder at a time. */
import "i_semaphore";

channel c_mutex implements i_semaphore {
    note sc_protocol = "mutex";
    bool is_held;
    event released;

    bool attempt(void) {
        if (is_held) return false;
        return is_held = true;
    }

    void acquire(void) {
        while (!attempt()) wait released;
    }

    void release(void) {
        is_held = false;
        notify released;
    }
};
