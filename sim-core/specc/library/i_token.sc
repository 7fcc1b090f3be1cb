interface i_token {
    void produce(unsigned long n);
    void consume(unsigned long n);
};
