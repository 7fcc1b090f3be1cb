//! What a second host gains, as the work grows, and what a slow link costs.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, ratio, run_program, spread};
use crate::sample::duration;

pub const SECTION: Section = Section {
    name: "hosts",
    title: "Several hosts",
    measure,
};

/// Each model, and whether it is also run over the slow link. The pipelines differ in their work,
/// to show where a second host begins to pay.
#[rustfmt::skip]
const MODELS: [(&str, bool); 7] = [
    ("pipeline --stages 12 --flops 100 --items 40000", false),
    ("pipeline --stages 12 --flops 100 --items 100000 --depth 256", false),
    ("pipeline --stages 12 --flops 1000 --items 15000", false),
    ("pipeline --stages 12 --flops 10000 --items 2000", true),
    ("pipeline --stages 12 --flops 10000 --items 2000 --depth 256", true),
    ("jpeg", true),
    ("network --rounds 200 --work 50000", true),
];
const DELAY: Duration = Duration::from_millis(1);

fn measure(bench: &mut Bench) -> Result<()> {
    let mut rows = Vec::new();
    for (model, over_a_slow_link) in MODELS {
        let line = format!("{model} --workers 1");
        let two = format!("{line} --hosts 2");
        // Relaxed timing changes what a poll finds, and so the result.
        let polls = model.starts_with("network");
        let columns = [
            Some(bench.model(&two)),
            (!polls).then(|| bench.model(&format!("{two} --timing relaxed"))),
            Some(bench.copies(&line, 2)),
            over_a_slow_link
                .then(|| relayed(bench, &line))
                .transpose()?,
        ];
        let measured = columns.each_ref().map(Option::is_some);
        let cases = [Some(bench.model(&line))].into_iter().chain(columns);
        let timings = bench.compare(5, cases.flatten())?;
        let one = &timings[0];
        let mut gains = timings[1..].iter().map(|two| ratio(two.speed_up(one)));
        let mut row = vec![format!("`{model}`"), duration(one.median())];
        let cells = measured.map(|measured| if measured { gains.next() } else { None });
        row.extend(cells.map(Option::unwrap_or_default));
        row.push(spread(&timings));
        rows.push(row);
    }
    bench.text(
        "What two hosts of one worker each gain over one such host, over TCP on loopback, with \
         exact and with relaxed timing. On the *slow link*, a relay holds every byte back for 1 ms \
         in each direction, and timing is exact. The FIFOs hold 16 items unless `--depth` is \
         given. `network` is a feedback loop, and it polls its shortcuts, so relaxed timing would change its result.",
    );
    let heading = [
        "model",
        "one host",
        "exact",
        "relaxed",
        "limit",
        "slow link",
        "spread",
    ];
    bench.table(&heading, rows);
    Ok(())
}

/// Two hosts, of which the second calls the first through a relay.
fn relayed(bench: &Bench, line: &str) -> Result<Case<'static>> {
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
            let _ = connect(caller, first);
        }
    });
    Ok(Case::figure(move || {
        let mut other = host1.stdout(Stdio::null()).spawn()?;
        let run = run_program(&mut host0);
        other.wait()?;
        Ok(run?.0)
    }))
}

fn connect(caller: TcpStream, to: SocketAddr) -> io::Result<()> {
    let callee = TcpStream::connect(to)?;
    forward(caller.try_clone()?, callee.try_clone()?)?;
    forward(callee, caller)
}

fn forward(mut from: TcpStream, mut to: TcpStream) -> io::Result<()> {
    to.set_nodelay(true)?;
    let (held, due) = mpsc::channel();
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 18];
        while let Ok(count @ 1..) = from.read(&mut buffer)
            && held
                .send((Instant::now() + DELAY, buffer[..count].to_vec()))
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
