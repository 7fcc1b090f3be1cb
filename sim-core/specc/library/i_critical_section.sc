interface i_critical_section {
    void enter(void);
    void leave(void);
};
