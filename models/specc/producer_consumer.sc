/* A producer hands a text to a consumer, one letter at a time, over a channel made of two events. */
#include <sim.sh>
#include <stdio.h>

interface Sender { void send(char letter); };
interface Receiver { char receive(void); };

channel Link implements Sender, Receiver {
    char data;
    bool is_full;
    event request, acknowledge;

    void send(char letter) {
        data = letter;
        is_full = true;
        notify request;
        wait acknowledge;
    }

    char receive(void) {
        while (!is_full) wait request;
        is_full = false;
        notify acknowledge;
        return data;
    }
};

behavior Producer(Sender port) {
    void main(void) {
        const char *next = "SpecC";
        do {
            waitfor 5 NANO_SEC;
            port.send(*next);
        } while (*next++);
    }
};

behavior Consumer(Receiver port) {
    void main(void) {
        char letter;
        while ((letter = port.receive())) printf("%2llu ns: %c\n", now() / (1 NANO_SEC), letter);
    }
};

behavior Main {
    Link link;
    Producer producer(link);
    Consumer consumer(link);

    int main(void) {
        par { producer; consumer; }
        puts("Main done");
        return 0;
    }
};
