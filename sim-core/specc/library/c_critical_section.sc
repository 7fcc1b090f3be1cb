/* One thread at a time between `enter` and `leave`. */
import "i_critical_section";

channel c_critical_section implements i_critical_section {
    note sc_protocol = "mutex";
    bool is_entered;
    event left;

    void enter(void) {
        while (is_entered) wait left;
        is_entered = true;
    }

    void leave(void) {
        is_entered = false;
        notify left;
    }
};
