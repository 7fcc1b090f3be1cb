/* One flag, which `send` sets and `receive` waits for and clears. */
import "i_send";
import "i_receive";

channel c_handshake implements i_send, i_receive {
    note sc_protocol = "items";
    bool is_set;
    event set;

    void send(void) {
        is_set = true;
        notify set;
    }

    void receive(void) {
        while (!is_set) wait set;
        is_set = false;
    }
};
