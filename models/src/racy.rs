//! `racy`: an amplifier that was right while its units ran one after the other.
//!
//! Each unit amplifies one channel of a frame. They were made parallel, but still share a scratch
//! block, an overflow flag and a count of silent blocks. `--fixed` gives each unit its own.

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Run};
use sim_core::{Context, Output, Ports, Simulation, Variable, behavior, us};

const UNITS: u32 = 4;
const BLOCK: u32 = 4096;
const GAIN: i32 = 3;

/// Parallel units with races on a scratch variable and a flag, for --races to find
#[derive(Args)]
pub struct Racy {
    /// Give each unit its own variables
    #[arg(long)]
    fixed: bool,

    /// Frames to amplify
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(..=1_000_000))]
    frames: u32,
}

/// The variables that a unit works with.
#[derive(Clone, Copy, Ports)]
struct Registers {
    scratch: Variable<Vec<i32>>,
    overflow: Variable<bool>,
    silences: Variable<u32>,
}

impl Registers {
    fn new(sim: &mut Simulation, owner: &str) -> Self {
        Self {
            scratch: sim.variable(&format!("{owner}.scratch"), Vec::new()),
            overflow: sim.variable(&format!("{owner}.overflow"), false),
            silences: sim.variable(&format!("{owner}.silences"), 0),
        }
    }
}

impl Model for Racy {
    const NAME: &str = "racy";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let registers = if self.fixed {
            (0..UNITS)
                .map(|n| Registers::new(sim, &format!("amplifier.unit{n}")))
                .collect()
        } else {
            vec![Registers::new(sim, "amplifier"); UNITS as usize]
        };
        let verdicts = sim.output("verdicts");
        sim.start(
            "amplifier",
            amplifier::behavior(registers, self.frames, verdicts),
        );
        run.on_finish(move |results| {
            let verdicts = results.simulation().take_output(verdicts);
            let found = verdicts.iter().filter(|&&overflowed| overflowed).count();
            let overflowed =
                |&frame: &u32| (0..UNITS).any(|channel| overflows(&amplified(frame, channel)));
            let expected = (0..verdicts.len() as u32).filter(overflowed).count();
            results.print(format_args!(
                "{found} frames overflowed; the right answer is {expected}"
            ));
            results.field("overflows", found);
            results.field("expected", expected);
            Ok(())
        });
        Ok(())
    }
}

#[behavior]
fn amplifier(cx: &mut Context, registers: Vec<Registers>, frames: u32, verdicts: Output<bool>) {
    for frame in 0..frames {
        cx.par(|par| {
            for (channel, own) in registers.iter().enumerate() {
                par.start(
                    &format!("unit{channel}"),
                    unit::behavior(*own, frame, channel as u32),
                );
            }
        });
        let mut overflowed = false;
        for own in &registers {
            overflowed |= own.overflow.read(cx);
        }
        verdicts.push(cx, overflowed);
        cx.wait_for(us(20));
    }
}

#[behavior]
fn unit(cx: &mut Context, own: Registers, frame: u32, channel: u32) {
    let block = amplified(frame, channel);
    if block.iter().all(|&sample| sample == 0) {
        // The test signal never comes here, so only `analyze` finds this race.
        own.silences.update(cx, |count| *count += 1);
    }
    own.scratch.write(cx, block);
    let overflowed = own.scratch.with(cx, |block| overflows(block));
    own.overflow.write(cx, overflowed);
}

/// One block of a saw tooth whose loudness varies, after the gain.
fn amplified(frame: u32, channel: u32) -> Vec<i32> {
    let peak = 2000 + 1000 * ((7 * frame + 3 * channel) % 10) as i32;
    (0..BLOCK as i32)
        .map(|n| GAIN * peak * (n % 65 - 32) / 32)
        .collect()
}

fn overflows(block: &[i32]) -> bool {
    block.iter().any(|&sample| i16::try_from(sample).is_err())
}
