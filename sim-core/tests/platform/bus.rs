use sim_core::platform::{Arbitration, Bus, BusBuilder, Device, Error, Master, Memory};
use sim_core::{Context, Event, Outcome, Simulation, Time, ticks};

use crate::{everywhere, lines};

/// A word to or from this memory takes 20 ticks.
fn with_memory() -> BusBuilder {
    Bus::builder(ticks(10)).map("ram", 0x100..0x200, 0, Memory::new(0x100))
}

/// Adds a master that writes `count` words from time `start` on, and logs each.
fn writer(
    sim: &mut Simulation,
    bus: &mut Bus,
    (name, priority): (&str, u32),
    start: u64,
    count: u8,
) {
    let mut master = bus.master(name, priority);
    sim.spawn(name, move |cx| {
        cx.wait_for(ticks(start));
        for number in 0..count {
            master.write(cx, 0x100, &[number; 4]).unwrap();
            cx.log(number);
        }
    });
}

/// A register whose read waits for an event, and whose write is refused.
struct Mailbox(Event);

impl Device for Mailbox {
    fn read(&mut self, cx: &mut Context, offset: u64, data: &mut [u8]) -> Result<(), Error> {
        cx.wait(self.0);
        data.fill(offset as u8);
        Ok(())
    }

    fn write(&mut self, _: &mut Context, _: u64, _: &[u8]) -> Result<(), Error> {
        Err(Error::Refused("read-only".into()))
    }
}

struct Bridge(Master);

impl Device for Bridge {
    fn read(&mut self, cx: &mut Context, offset: u64, data: &mut [u8]) -> Result<(), Error> {
        self.0.read(cx, offset, data)
    }

    fn write(&mut self, cx: &mut Context, offset: u64, data: &[u8]) -> Result<(), Error> {
        self.0.write(cx, offset, data)
    }
}

#[test]
fn each_address_reaches_its_device_and_takes_its_wait_states() {
    everywhere(|mut sim| {
        let builder = with_memory().map("rom", 0..0x100, 3, Memory::from(vec![1, 2, 3, 4, 5]));
        let mut master = builder
            .width(2)
            .build(&mut sim, "bus")
            .unwrap()
            .master("m", 0);
        sim.spawn("m", move |cx| {
            let mut data = [0; 3];
            master.read(cx, 2, &mut data).unwrap();
            cx.log(format_args!("{data:?}"));
            master.write(cx, 0x1fe, &data[..2]).unwrap();
            master.read(cx, 0x1fd, &mut data).unwrap();
            cx.log(format_args!("{data:?}"));
        });
        assert_eq!(
            lines(&sim.run().unwrap()),
            ["60:0 m [3, 4, 5]", "110:0 m [0, 3, 4]"]
        );
    });
}

#[test]
fn priority_wins_the_bus_but_never_interrupts_a_transaction() {
    everywhere(|mut sim| {
        let mut bus = with_memory().build(&mut sim, "bus").unwrap();
        writer(&mut sim, &mut bus, ("low", 0), 0, 2);
        writer(&mut sim, &mut bus, ("high", 1), 5, 2);
        let report = sim.run().unwrap();
        assert_eq!(
            lines(&report),
            ["20:0 low 0", "40:0 high 0", "60:0 high 1", "80:0 low 1"]
        );
        let used = bus.utilisation(&mut sim, &report);
        let shares = used
            .shares
            .iter()
            .map(|share| (share.busy, share.waiting, share.completed));
        assert_eq!(Vec::from_iter(shares), [(40, 40, 2), (40, 15, 2)]);
        assert_eq!(used.fraction(), 1.0);
    });
}

#[test]
fn round_robin_goes_round_the_masters_in_their_order() {
    everywhere(|mut sim| {
        let mut bus = with_memory()
            .arbitration(Arbitration::RoundRobin)
            .build(&mut sim, "bus")
            .unwrap();
        writer(&mut sim, &mut bus, ("a", 9), 1, 2);
        writer(&mut sim, &mut bus, ("b", 0), 0, 2);
        writer(&mut sim, &mut bus, ("c", 0), 2, 1);
        let expected = ["20:0 b 0", "40:0 c 0", "60:0 a 0", "80:0 b 1", "100:0 a 1"];
        assert_eq!(lines(&sim.run().unwrap()), expected);
    });
}

/// A bus on which a master reads a mailbox from time 0, and another writes memory from time 5.
fn with_mailbox(sim: &mut Simulation) -> (Bus, Event) {
    let mail = sim.event("mail");
    let mut bus = with_memory()
        .map("mailbox", 8..16, 0, Mailbox(mail))
        .build(sim, "bus")
        .unwrap();
    let mut master = bus.master("reader", 0);
    sim.spawn("reader", move |cx| {
        let mut data = [0];
        master.read(cx, 11, &mut data).unwrap();
        cx.log(data[0]);
    });
    writer(sim, &mut bus, ("other", 1), 5, 1);
    (bus, mail)
}

#[test]
fn a_device_that_waits_keeps_the_bus() {
    for arrival in [30, 40, 500] {
        everywhere(move |mut sim| {
            let (bus, mail) = with_mailbox(&mut sim);
            sim.spawn("post", move |cx| cx.notify_after(mail, ticks(arrival)));
            let report = sim.run().unwrap();
            let end = arrival + 20;
            assert_eq!(
                lines(&report),
                [format!("{arrival}:0 reader 3"), format!("{end}:0 other 0")]
            );
            assert_eq!(bus.utilisation(&mut sim, &report).shares[0].busy, arrival);
        });
    }
}

#[test]
fn a_device_that_never_answers_is_a_deadlock() {
    everywhere(|mut sim| {
        with_mailbox(&mut sim);
        assert_eq!(sim.run().unwrap_err().report().outcome, Outcome::Deadlocked);
    });
}

#[test]
fn a_bridge_takes_both_buses() {
    everywhere(|mut sim| {
        let mut far = with_memory().build(&mut sim, "far").unwrap();
        let near =
            Bus::builder(ticks(1)).map("bridge", 0..0x1000, 0, Bridge(far.master("bridge", 0)));
        let mut near = near.build(&mut sim, "near").unwrap();
        writer(&mut sim, &mut far, ("local", 0), 0, 1);
        writer(&mut sim, &mut near, ("first", 0), 0, 1);
        writer(&mut sim, &mut near, ("second", 0), 0, 1);
        assert_eq!(
            lines(&sim.run().unwrap()),
            ["20:0 local 0", "40:0 first 0", "62:0 second 0"]
        );
    });
}

#[test]
fn a_failed_transaction_leaves_the_bus_usable() {
    everywhere(|mut sim| {
        let builder = with_memory().map("mailbox", 8..16, 0, Mailbox(sim.event("mail")));
        let builder = builder.map("small", 16..32, 0, Memory::new(4));
        let mut master = builder.build(&mut sim, "bus").unwrap().master("m", 0);
        sim.spawn("m", move |cx| {
            for address in [0, 15, u64::MAX, 8, 19, 18] {
                match master.write(cx, address, &[0; 2]) {
                    Ok(()) => cx.log("written"),
                    Err(error) => cx.log(error),
                }
            }
        });
        let expected = [
            "0:0 m no device covers 2 bytes at 0x0",
            "0:0 m no device covers 2 bytes at 0xf",
            "0:0 m no device covers 2 bytes at 0xffffffffffffffff",
            "20:0 m the device refused the transaction: read-only",
            "40:0 m the device refused the transaction: 2 bytes at offset 0x3 go past the end of a memory of 4 bytes",
            "60:0 m written",
        ];
        assert_eq!(lines(&sim.run().unwrap()), expected);
    });
}

#[test]
fn bad_settings_are_refused() {
    let rom = |start, end| with_memory().map("rom", start..end, 0, Memory::new(1));
    for (builder, cause) in [
        (
            rom(0, 0x101),
            "rom at 0x0..0x101 overlaps ram at 0x100..0x200",
        ),
        (rom(5, 5), "has no addresses"),
        (with_memory().width(0), "the width of bus"),
        (Bus::builder(Time::ZERO), "the cycle of bus"),
    ] {
        let error = builder.build(&mut Simulation::new(), "bus").unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
