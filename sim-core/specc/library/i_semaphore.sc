interface i_semaphore {
    void acquire(void);
    void release(void);
    bool attempt(void);
};
