//! What a second host gains, the work for which that pays, and what a slow link costs.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use super::Section;
use super::parallel::copies_on;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, percent, run_program};

pub const SECTION: Section = Section {
    name: "hosts",
    title: "Several hosts",
    measure,
};

const PIPELINE: &str = "pipeline --stages 12";
const DELAY: Duration = Duration::from_millis(1);

fn measure(bench: &mut Bench) -> Result<()> {
    gain(bench)?;
    break_even(bench)?;
    delay(bench)
}

fn gain(bench: &mut Bench) -> Result<()> {
    let mut rows = Vec::new();
    for line in [&format!("{PIPELINE} --flops 10000"), "jpeg"] {
        let options = ["", "--hosts 2", "--hosts 2 --timing relaxed"];
        let models = options.map(|options| bench.model(&format!("{line} --workers 1 {options}")));
        let copies = copies_on(bench, &format!("{line} --workers 1"), 2);
        let timings = bench.compare(5, models.into_iter().chain([copies]))?;
        let [one, exact, relaxed, copies] = &timings[..] else {
            unreachable!("four cases")
        };
        let mut row = vec![format!("`{line}`"), one.time()];
        row.extend([exact, relaxed, copies].map(|timing| timing.gain(one)));
        row.push(percent(exact.speed_up(copies)));
        rows.push(row);
    }
    bench.text(
        "Two hosts of one worker each, over TCP on loopback, against one such host. *Plain threads* \
         is the same work with nothing shared: two copies of the one-host run at once. The last \
         column is exact timing as a part of that.",
    );
    bench.table(
        &[
            "model",
            "one host",
            "exact",
            "relaxed",
            "plain threads",
            "of plain threads",
        ],
        rows,
    );
    Ok(())
}

fn break_even(bench: &mut Bench) -> Result<()> {
    let (mut rows, mut least) = (Vec::new(), None);
    for flops in [0, 30, 100, 300, 1000, 3000] {
        let items = 8_000_000 / (flops + 150);
        let line = format!("{PIPELINE} --flops {flops} --items {items} --workers 1");
        let options = ["", "--hosts 2", "--depth 256", "--depth 256 --hosts 2"];
        let timings = bench.compare(
            3,
            options.map(|options| bench.model(&format!("{line} {options}"))),
        )?;
        let [one, two, deep_one, deep_two] = &timings[..] else {
            unreachable!("four cases")
        };
        let work = one.time_each(items.into());
        least = least
            .or_else(|| Some(work.clone()))
            .filter(|_| two.speed_up(one) >= 1.0);
        rows.push(vec![
            flops.to_string(),
            work,
            two.gain(one),
            deep_two.gain(deep_one),
        ]);
    }
    let verdict = least.map_or(
        "With FIFOs of 16, none of these loads pays.".into(),
        |work| {
            format!("With FIFOs of 16, the least of these loads that pays is {work} for each item.")
        },
    );
    bench.text(format_args!(
        "The break-even point: what two hosts gain on `{PIPELINE}` as the work grows. {verdict}"
    ));
    bench.table(
        &[
            "`--flops`",
            "an item on one host",
            "FIFOs of 16",
            "FIFOs of 256",
        ],
        rows,
    );
    Ok(())
}

fn delay(bench: &mut Bench) -> Result<()> {
    let mut rows = Vec::new();
    for line in [
        &format!("{PIPELINE} --flops 10000 --items 2000"),
        &format!("{PIPELINE} --flops 10000 --items 2000 --depth 256"),
        "jpeg",
        "network --rounds 200 --work 50000 --shortcuts 0",
        "network --rounds 200 --work 50000",
    ] {
        let with = format!("{line} --workers 1");
        let cases = [
            bench.model(&with),
            relayed(bench, &with, Duration::ZERO)?,
            relayed(bench, &with, DELAY)?,
        ];
        let timings = bench.compare(3, cases)?;
        let [one, near, far] = &timings[..] else {
            unreachable!("three cases")
        };
        rows.push(vec![
            format!("`{line}`"),
            one.time(),
            near.gain(one),
            far.gain(one),
        ]);
    }
    bench.text(
        "Link delay: what two hosts gain when a relay on the same machine holds every byte back for \
         1 ms in each direction. `network` is a feedback loop, and its shortcuts are polled.",
    );
    bench.table(
        &["model", "one host", "relay, no delay", "relay, 1 ms"],
        rows,
    );
    Ok(())
}

/// Two hosts, of which the second calls the first through a relay.
fn relayed(bench: &Bench, line: &str, delay: Duration) -> Result<Case<'static>> {
    let listen = || TcpListener::bind("127.0.0.1:0");
    let (relay, first, second) = (listen()?, listen()?, listen()?);
    let (via, first, second) = (
        relay.local_addr()?,
        first.local_addr()?,
        second.local_addr()?,
    );
    let mut host0 = bench.hybridsim(&format!(
        "run {line} --json --rank 0 --peers {first},{second}"
    ));
    let mut host1 = bench.hybridsim(&format!(
        "run {line} --json --rank 1 --peers {via},{second}"
    ));
    thread::spawn(move || {
        for caller in relay.incoming().flatten() {
            // If the first host is not there yet, the second calls again.
            let _ = connect(caller, first, delay);
        }
    });
    Ok(Case::figure(move || {
        let mut other = host1.stdout(Stdio::null()).spawn()?;
        let run = run_program(&mut host0);
        other.wait()?;
        Ok(run?.0)
    }))
}

fn connect(caller: TcpStream, to: SocketAddr, delay: Duration) -> io::Result<()> {
    let callee = TcpStream::connect(to)?;
    forward(caller.try_clone()?, callee.try_clone()?, delay)?;
    forward(callee, caller, delay)
}

fn forward(mut from: TcpStream, mut to: TcpStream, delay: Duration) -> io::Result<()> {
    to.set_nodelay(true)?;
    let (held, due) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 18];
        while let Ok(count @ 1..) = from.read(&mut buffer)
            && held
                .send((Instant::now() + delay, buffer[..count].to_vec()))
                .is_ok()
        {}
    });
    thread::spawn(move || {
        for (time, bytes) in due {
            thread::sleep(time.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)?;
        }
        to.shutdown(Shutdown::Write)
    });
    Ok(())
}
