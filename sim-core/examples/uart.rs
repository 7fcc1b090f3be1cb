//! A UART's transmitter and receiver with a reset, and a test bench that resets them in a frame.

use sim_core::{Context, Error, Reset, Simulation, Trigger, us};

const CYCLES_PER_BIT: u32 = 4;

fn pause(cx: &mut Context, clock: Trigger, cycles: u32) {
    (0..cycles).for_each(|_| cx.wait(clock));
}

fn main() -> Result<(), Error> {
    let mut sim = Simulation::new();
    let clock = sim.clock("clock", us(1)).rising();
    let (reset_n, line) = (sim.signal("reset_n", false), sim.signal("line", true));
    let (mut host, mut bytes) = sim.fifo::<u8>("bytes", 8);
    let received = sim.variable("received", Vec::new());

    let resets = [Reset::Asynchronous(reset_n, false)];
    sim.clocked("transmitter", clock, &resets, move |cx| {
        line.write(cx, true);
        loop {
            cx.wait(clock);
            let Some(byte) = bytes.try_receive(cx) else {
                continue;
            };
            // A start bit, the data from its lowest bit on, and a stop bit.
            let frame = u16::from(byte) << 1 | 1 << 9;
            for bit in 0..10 {
                line.write(cx, frame >> bit & 1 == 1);
                pause(cx, clock, CYCLES_PER_BIT);
            }
        }
    });

    let resets = [Reset::Synchronous(reset_n, false)];
    sim.clocked("receiver", clock, &resets, move |cx| {
        loop {
            cx.wait(line.falling());
            pause(cx, clock, CYCLES_PER_BIT / 2);
            let mut byte = 0;
            for bit in 0..8 {
                pause(cx, clock, CYCLES_PER_BIT);
                byte |= u8::from(line.read(cx)) << bit;
            }
            received.update(cx, |all| all.push(byte));
        }
    });

    sim.spawn("host", move |cx| {
        b"Hi?!".iter().for_each(|&byte| host.send(cx, byte));
    });

    // A frame takes 41 us, so the second reset cuts off the third byte.
    for (time, level) in [(3, true), (100, false), (103, true)] {
        sim.run_until(us(time))?;
        sim.set_signal(reset_n, level);
    }
    sim.run_until(us(200))?;
    let text = String::from_utf8_lossy(&sim.value(received)).into_owned();
    assert_eq!(text, "Hi!");
    println!("received {text}");
    Ok(())
}
