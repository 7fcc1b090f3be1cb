/* A heap of tokens, which begins empty. */
import "i_token";

channel c_token implements i_token {
    unsigned long tokens;
    event produced;

    void produce(unsigned long n) {
        tokens += n;
        notify produced;
    }

    void consume(unsigned long n) {
        while (tokens < n) wait produced;
        tokens -= n;
    }
};
