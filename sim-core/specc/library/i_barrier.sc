interface i_barrier {
    void barrier(void);
};
