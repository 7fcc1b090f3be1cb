/* The simulator, as a design sees it. */
#ifndef SIM_SH
#define SIM_SH

#include <sim/time.sh>
#include <sim/bit.sh>
#include <sim/longlong.sh>

const int _SPECC_VERSION_MAJOR = 2;
const int _SPECC_VERSION_MINOR = 0;

void sim_exit(int status);
unsigned long long thread_id(void);

#endif
