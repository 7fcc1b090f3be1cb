/* The standard channels that pass data. */
#include <c_typed_double_handshake.sh>
#include <c_typed_queue.sh>
#include <sim.sh>
#include <stdio.h>

import "c_queue";
import "c_double_handshake";
import "c_handshake.sc";

typedef short Pair[2];
DEFINE_IC_TYPED_QUEUE(pair, Pair)
DEFINE_IC_TYPED_DOUBLE_HANDSHAKE(bits, bit[80])

behavior Sender(i_sender bytes, i_tranceiver meet, i_pair_sender pairs, i_bits_sender bits, i_send flag) {
    void main(void) {
        bytes.send("abc", 3);
        bytes.send("def", 3);
        printf("sent at %llu\n", now());
        meet.send("meet", 5);
        printf("left at %llu:%llu\n", now(), delta());
        for (short n = 0; n < 3; n++) pairs.send((Pair){n, -n});
        bits.send(-2);
        flag.send();
        flag.send();
    }
};

behavior Receiver(i_receiver bytes, i_receiver meet, i_pair_receiver pairs, i_bits_receiver bits, i_receive flag) {
    void main(void) {
        char text[8] = "";
        Pair pair;
        bit[80] wide;
        waitfor 5;
        bytes.receive(text, 2);
        bytes.receive(text + 2, 4);
        puts(text);
        meet.receive(text, 5);
        printf("%s at %llu:%llu\n", text, now(), delta());
        for (int n = 0; n < 3; n++) pairs.receive(&pair);
        bits.receive(&wide);
        waitfor 1;
        flag.receive();
        printf("%d %d %d\n", pair[0], pair[1], (int)wide[79:76]);
    }
};

behavior Main {
    c_queue bytes(4ul);
    c_double_handshake meet;
    c_pair_queue pairs(2);
    c_bits_double_handshake bits;
    c_handshake flag;
    Sender sender(bytes, meet, pairs, bits, flag);
    Receiver receiver(bytes, meet, pairs, bits, flag);
    void main(void) { par { sender; receiver; } }
};
/* Output:
sent at 5
abcdef
left at 5:3
meet at 5:3
2 -2 -1
*/
