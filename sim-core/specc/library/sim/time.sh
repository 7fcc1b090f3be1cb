/* Time, in picoseconds. A unit follows its number, as in `waitfor 5 MILLI_SEC`. */
#ifndef SIM_TIME_SH
#define SIM_TIME_SH

typedef unsigned long long sim_time;
typedef unsigned long long sim_delta;
typedef char sim_time_string[21];

#define PICO_SEC * 1ull
#define NANO_SEC * 1000ull
#define MICRO_SEC * 1000000ull
#define MILLI_SEC * 1000000000ull
#define SEC * 1000000000000ull

sim_time now(void);
sim_delta delta(void);
const char *time2str(sim_time_string buffer, sim_time time);
sim_time str2time(const char *text);

#endif
