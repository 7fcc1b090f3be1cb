//! Clocks.

use super::Signal;
use crate::analysis::Graph;
use crate::analysis::action::Verb;
use crate::process::life::thread_body;
use crate::shard::lead::Lead;
use crate::{Context, Simulation, Time, ticks};

impl Simulation {
    /// Makes a signal that rises at the start and then once in each `period`, and falls half a
    /// period later, rounded down to ticks. It never ends, so the run needs a stop or a limit.
    pub fn clock(&mut self, name: &str, period: Time) -> Signal<bool> {
        let high = ticks(self.to_ticks(period).unwrap_or(0) / 2);
        self.clock_with(name, period, high, Time::ZERO, true)
    }

    /// Makes a [clock](Self::clock) that is true for `high` of each `period`. Its first edge comes
    /// `first_edge` after the start: a rise if `rises_first`, and else a fall.
    ///
    /// The run fails unless all three times are whole ticks, and `high` is above zero and below
    /// `period`.
    ///
    /// ```
    /// # use sim_core::{Simulation, ns};
    /// # let mut sim = Simulation::new();
    /// // High from 3 to 5 ns, from 13 to 15 ns, and so on.
    /// let strobe = sim.clock_with("strobe", ns(10), ns(2), ns(3), true);
    /// sim.run_until(ns(14))?;
    /// assert!(sim.signal_value(strobe));
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    pub fn clock_with(
        &mut self,
        name: &str,
        period: Time,
        high: Time,
        first_edge: Time,
        rises_first: bool,
    ) -> Signal<bool> {
        let clock = self.signal(name, !rises_first);
        let need = match [period, high, first_edge].map(|time| self.to_ticks(time)) {
            [None | Some(0 | 1), ..] => {
                format!("a period of two or more whole ticks, not {period}")
            }
            [_, _, None] => format!("its first edge at a whole tick, not at {first_edge}"),
            [Some(period), Some(high), Some(start)] if (1..period).contains(&high) => {
                let first = if rises_first { high } else { period - high };
                self.drive_clock(name, clock, start, rises_first, [first, period - first]);
                return clock;
            }
            _ => format!("to be high for whole ticks, and for a part of {period}, not for {high}"),
        };
        self.refuse(format!("clock '{name}' needs {need}"));
        clock
    }

    /// From `start` on, the clock has `level` for the first of `phases`, and then the other level.
    fn drive_clock(
        &mut self,
        name: &str,
        clock: Signal<bool>,
        start: u64,
        level: bool,
        phases: [u64; 2],
    ) {
        let drive = move |cx: &mut Context| {
            if start > 0 {
                cx.wait_for(ticks(start));
            }
            loop {
                clock.write(cx, level);
                cx.wait_for(ticks(phases[0]));
                clock.write(cx, !level);
                cx.wait_for(ticks(phases[1]));
            }
        };
        let pid = self.add(name, thread_body(drive));
        let (mut phase, mut graph) = (Graph::new(), Graph::new());
        if start > 0 {
            graph.wait_at_least(ticks(start));
        }
        (phase.access(Verb::Drive, &clock)).wait_at_least(ticks(phases[0].min(phases[1])));
        graph.repeat(phase);
        self.vouch_for(pid, graph);
        let mut council = self.lock();
        // Its edges take effect only at the horizon, so running ahead would gain nothing.
        council.first.table[pid].lead = Lead::Never;
        council.first.launch(pid);
    }
}
