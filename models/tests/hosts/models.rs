//! Models that only the tests need. The test program is also their simulator.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, ValueEnum};
use sim_core::harness::{Error, Harness, Model, Run};
use sim_core::{Context, Mailbox, Poster, Receiver, Sender, Simulation, Variable, behavior, ns};

pub fn main() -> ExitCode {
    Harness::new("test")
        .model::<Random>()
        .model::<Pair>()
        .model::<Gossip>()
        .main()
}

/// Processes that make random calls on random FIFOs, until they end, deadlock, stop or panic
#[derive(Args)]
struct Random {
    #[arg(long)]
    seed: u64,
}

impl Model for Random {
    const NAME: &str = "random";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let mut state = self.seed;
        let mut random = |below: usize| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (state >> 33) as usize % below
        };
        let count = 2 + random(5);
        let mut ends: Vec<_> = (0..count).map(|_| (Vec::new(), Vec::new())).collect();
        for index in 0..count + random(2 * count) {
            let name = format!("fifo{index}");
            let (sender, receiver) = match random(6) {
                0 => sim.double_handshake(&name),
                capacity => sim.fifo(&name, capacity * capacity),
            };
            sim.allow_link(&sender);
            ends[random(count)].0.push(sender);
            ends[random(count)].1.push(receiver);
        }
        let (blocking, ending) = ([0, 2, 20][random(3)], random(5));
        for (index, (senders, receivers)) in ends.into_iter().enumerate() {
            let (name, salt) = (format!("p{index}"), self.seed);
            sim.placement(&name)
                .uses(&(&senders, &receivers))
                .host(random(6));
            sim.spawn(&name, move |cx| {
                wander(cx, senders, receivers, salt, blocking, ending)
            });
        }
        if self.seed.is_multiple_of(2) {
            run.allow_deadlock();
        }
        run.on_finish(|results| {
            results
                .report()
                .blocked
                .iter()
                .for_each(|blocked| results.print(blocked));
            Ok(())
        });
        Ok(())
    }
}

fn wander(
    cx: &mut Context,
    mut senders: Vec<Sender<u64>>,
    mut receivers: Vec<Receiver<u64>>,
    mut value: u64,
    blocking: u64,
    ending: usize,
) {
    for _ in 0..150 {
        let mut random = || (cx.random() ^ value.wrapping_mul(0x9e37_79b9_7f4a_7c15)) >> 8;
        let (action, blocks, pick) = (random() % 100, random() % 100 < blocking, random() as usize);
        let (sender, receiver) = (pick % senders.len().max(1), pick % receivers.len().max(1));
        let seen = match (action, senders.get_mut(sender), receivers.get_mut(receiver)) {
            (..35, Some(sender), _) if blocks => {
                sender.send(cx, value);
                None
            }
            (..35, Some(sender), _) => sender.try_send(cx, value).err(),
            (35..40, _, Some(receiver)) if blocks => receiver.peek(cx).copied(),
            (35..70, _, Some(receiver)) if blocks => receiver.receive(cx),
            (35..70, _, Some(receiver)) => receiver.try_receive(cx),
            (70..75, _, Some(receiver)) => receiver
                .receive_timeout(cx, ns(pick as u64 % 3))
                .ok()
                .flatten(),
            (75..80, Some(sender), Some(receiver)) => cx
                .select_timeout(&[receiver, sender], ns(pick as u64 % 3))
                .map(|index| index as u64 + 2),
            (97, ..) => {
                cx.par(|par| (0..2).for_each(|child| par.spawn("twin", move |cx| cx.log(child))));
                None
            }
            (98, ..) if ending == 0 && pick % 2 == 0 => return cx.stop(),
            (99, ..) if ending == 1 && pick % 2 == 0 => panic!("at {value}"),
            _ => {
                cx.wait_for(ns(pick as u64 % 4));
                None
            }
        };
        value = value.wrapping_mul(31).wrapping_add(seen.unwrap_or(1));
        cx.log(value);
    }
    senders.into_iter().for_each(|sender| sender.close(cx));
}

/// `left` on host 1 sends to `right` on host 0, which writes the items to a file
#[derive(Args)]
struct Pair {
    #[arg(value_enum)]
    twist: Twist,
    #[arg(long)]
    input: Option<PathBuf>,
    #[arg(long)]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Twist {
    Plain,
    /// It says on standard error that it runs, and never ends.
    Endless,
    Panic,
    BadInput,
    LongSegment,
    /// Large items for a receiver that takes its time.
    Flood,
    HugeItem,
    DeltaLoop,
    /// Host 0 runs ahead of the items, which `left` sends late by the wall clock.
    Tardy,
    StatedVariable,
    HiddenVariable,
    FarVariable,
    PlainFifo,
    /// A send with a timeout on a double handshake.
    Impatient,
    /// `left` ends the program long after the last item, unless `right` has stopped the run.
    Watchdog,
}

#[behavior]
fn count(cx: &mut Context, counter: Variable<u32>) {
    counter.update(cx, |count| *count += 1);
}

impl Model for Pair {
    const NAME: &str = "pair";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let (twist, mut file) = (self.twist, run.output(self.output.as_deref())?);
        let (mut items, mut arrivals) = match twist {
            Twist::Impatient => sim.double_handshake("items"),
            _ => sim.fifo::<String>("items", 4),
        };
        let counter = sim.variable("counter", 0u32);
        sim.set_delta_limit(1000);
        if twist != Twist::PlainFifo {
            sim.allow_link(&items);
        }
        if twist == Twist::StatedVariable {
            for host in 0..2 {
                sim.placement(&format!("count{host}")).host(host);
                sim.start(&format!("count{host}"), count::behavior(counter));
            }
        }
        sim.placement("left").uses(&items).host(1);
        sim.placement("right").uses(&arrivals).host(0);
        sim.spawn("left", move |cx| {
            let (rounds, size) = match twist {
                Twist::Endless | Twist::DeltaLoop => (u64::MAX, 1),
                Twist::Flood => (400, 1 << 20),
                Twist::HugeItem => (1, 63 << 20),
                _ => (10, 1),
            };
            for round in 0..rounds {
                match (twist, round) {
                    (Twist::Endless, 100) => eprintln!("running"),
                    (Twist::Impatient, 5) => _ = items.send_timeout(cx, String::new(), ns(1)),
                    (Twist::Panic, 5) => panic!("left gives up"),
                    (Twist::BadInput, 5) => cx.fail("item 5 is bad"),
                    (Twist::LongSegment, 5) => std::thread::sleep(Duration::from_secs(3)),
                    (Twist::Tardy, 0) => std::thread::sleep(Duration::from_secs(1)),
                    (Twist::HiddenVariable | Twist::FarVariable, 5) => counter.write(cx, 1),
                    _ => {}
                }
                cx.wait_for(ns(u64::from(twist != Twist::DeltaLoop)));
                items.send(cx, "x".repeat(size));
            }
            items.close(cx);
            if twist == Twist::Watchdog {
                cx.wait_for(ns(1_000));
                std::process::exit(9);
            }
        });
        sim.spawn("right", move |cx| {
            if twist == Twist::Tardy {
                cx.wait_for(ns(100));
                let first = arrivals.try_receive(cx);
                cx.log(format_args!("{first:?}"));
            }
            while let Some(item) = arrivals.receive(cx) {
                match twist {
                    Twist::Flood => std::thread::sleep(Duration::from_millis(2)),
                    Twist::HiddenVariable => counter.write(cx, 2),
                    _ => {}
                }
                if let Some(file) = &mut file {
                    cx.settle();
                    file.write_all(item.as_bytes()).unwrap();
                }
            }
            cx.log("done");
            if twist == Twist::Watchdog {
                std::thread::sleep(Duration::from_millis(100));
                cx.stop();
            }
        });
        run.on_finish(move |results| {
            let count = results.simulation().value(counter);
            results.print(count);
            Ok(())
        });
        Ok(())
    }
}

/// Processes whose posts to each other often arrive at one stamp
#[derive(Args)]
struct Gossip {}

impl Model for Gossip {
    const NAME: &str = "gossip";

    fn build(&self, sim: &mut Simulation, _: &mut Run) -> Result<(), Error> {
        let mailboxes = (0..5).map(|index| sim.mailbox(&format!("ear{index}"), ns(index)));
        let (posters, mailboxes): (Vec<_>, Vec<_>) = mailboxes.unzip();
        for (index, mailbox) in mailboxes.into_iter().enumerate() {
            sim.allow_remote_posts(posters[index]);
            let behavior = gossip::behavior(mailbox, posters.clone(), index);
            sim.start(&format!("p{index}"), behavior);
        }
        Ok(())
    }
}

#[behavior]
fn gossip(cx: &mut Context, mut ear: Mailbox<String>, all: Vec<Poster<String>>, index: usize) {
    for round in 0..30 {
        for step in [1, 2] {
            let to = (index + step * (round % 3)) % all.len();
            all[to].post(cx, format!("{index} {round} {step}"), ns(4));
        }
        for _ in 0..2 {
            let item = ear.receive(cx);
            cx.log(item);
        }
    }
}
