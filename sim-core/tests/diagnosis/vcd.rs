//! Waveforms, read back by the wellen crate.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Write};

use sim_core::{
    Config, Context, ErrorKind, Logic, LogicVector, Simulation, Variable, behavior, fs, ticks,
};
use wellen::{Timescale, TimescaleUnit};

use crate::{Buffer, everywhere, watched};

/// The file of a model, which is the same in every configuration.
fn dump(build_and_run: fn(&mut Simulation)) -> String {
    everywhere(move |mut sim| {
        let file = Buffer::default();
        sim.write_vcd(file.clone());
        build_and_run(&mut sim);
        file.text()
    })
}

fn parse(text: &str) -> wellen::simple::Waveform {
    assert!(text.is_ascii());
    wellen::simple::read_from_reader(Cursor::new(text.to_owned())).unwrap()
}

/// For each full name, its changes as `time=value`.
fn waves(text: &str) -> BTreeMap<String, String> {
    let mut file = parse(text);
    let hierarchy = file.hierarchy();
    let wires: Vec<_> = hierarchy
        .all_vars()
        .map(|var| {
            (
                hierarchy[var].full_name(hierarchy),
                hierarchy[var].signal_ref(),
            )
        })
        .collect();
    file.load_signals(&Vec::from_iter(wires.iter().map(|wire| wire.1)));
    let changes = |signal| {
        let changes = file.get_signal(signal).unwrap().iter_changes();
        let changes =
            changes.map(|(time, value)| format!("{}={value}", file.time_table()[time as usize]));
        changes.collect::<Vec<_>>().join(" ")
    };
    let waves: BTreeMap<_, _> = wires
        .iter()
        .map(|(name, signal)| (name.clone(), changes(*signal)))
        .collect();
    assert_eq!(waves.len(), wires.len(), "names are unique");
    waves
}

#[test]
fn signals_variables_and_fill_levels_are_under_their_hierarchy() {
    let waves = waves(&dump(|sim| {
        sim.clock("clock", ticks(10));
        let (count, table) = (
            sim.variable("cpu.alu.count", -1i8),
            sim.array("cpu.table", vec![false; 2]),
        );
        let (level, (mut sender, mut receiver), queue) = (
            sim.signal("level", 0.5),
            sim.fifo("cpu.out", 2),
            sim.queue("jobs", 4),
        );
        sim.spawn("producer", move |cx| {
            for n in 0..3 {
                cx.wait_for(ticks(2));
                count.write(cx, 100);
                count.update(cx, |count| *count = n);
                sender.send(cx, ());
            }
            level.write(cx, -2.25);
            table.write(cx, 1, true);
            queue.send(cx, ());
        });
        sim.spawn("consumer", move |cx| {
            for _ in 0..3 {
                cx.wait_for(ticks(7));
                receiver.receive(cx);
            }
            queue.receive(cx);
        });
        sim.run_until(ticks(22)).unwrap();
    }));
    let expected = [
        ("model.clock", "0=1 5=0 10=1 15=0 20=1"),
        (
            "model.cpu.alu.count",
            "0=11111111 2=00000000 4=00000001 6=00000010",
        ),
        ("model.cpu.out", "0=00 2=01 4=10 14=01 21=00"),
        ("model.cpu.table.0", "0=0"),
        ("model.cpu.table.1", "0=0 7=1"),
        ("model.jobs", "0=000 7=001 21=000"),
        ("model.level", "0=0.5 7=-2.25"),
    ];
    assert_eq!(
        Vec::from_iter(waves.iter().map(|(name, wave)| (&**name, &**wave))),
        expected
    );
}

#[test]
fn a_mailbox_shows_the_items_that_are_posted_and_not_received() {
    let waves = waves(&dump(|sim| {
        let (poster, mut mailbox) = sim.mailbox("box", ticks(5));
        sim.spawn("sender", move |cx| {
            for delay in [9, 5] {
                cx.wait_for(ticks(1));
                poster.post(cx, (), ticks(delay));
            }
        });
        sim.spawn("owner", move |cx| (0..2).for_each(|_| mailbox.receive(cx)));
        sim.run().unwrap();
    }));
    let levels = [(0, 0), (1, 1), (2, 2), (7, 1), (10, 0)];
    let expected = levels.map(|(time, level)| format!("{time}={level:032b}"));
    assert_eq!(waves["model.box"], expected.join(" "));
}

#[test]
fn any_names_give_a_valid_file() {
    let waves = waves(&dump(|sim| {
        for name in [
            "a b",
            "a_b",
            "a b",
            "bus[3]",
            "時計.größe",
            "$end",
            "",
            "x..y",
            "new\nline",
            "a_b#2",
        ] {
            sim.signal(name, true);
        }
        sim.variable("$end $end ö", ());
        sim.variable("text", "größe");
        sim.variable(&"deep.".repeat(100_000), 0u8);
        sim.run().unwrap();
    }));
    let names = waves
        .keys()
        .filter(|name| !name.contains("deep") && *name != "model.text")
        .map(|name| &name["model.".len()..]);
    let expected = [
        "<U+6642><U+8A08>.gr<U+00F6><U+00DF>e",
        "_",
        "_end",
        "a_b",
        "a_b#2",
        "a_b#3",
        "a_b_2",
        "bus(3)",
        "new_line",
        "x._.y",
    ];
    assert_eq!(Vec::from_iter(names), expected);
}

#[test]
fn thousands_of_wires_keep_their_own_values() {
    let waves = waves(&dump(|sim| {
        (0..9000u16).for_each(|n| _ = sim.signal(&n.to_string(), n));
        sim.run().unwrap();
    }));
    (0..9000).for_each(|n| assert_eq!(waves[&format!("model.{n}")], format!("0={n:016b}")));
}

#[test]
fn a_model_with_nothing_to_show_gives_a_valid_file() {
    let text = dump(|sim| {
        sim.spawn("idle", |cx| cx.wait_for(ticks(9)));
        sim.run().unwrap();
    });
    assert_eq!(
        Vec::from_iter(waves(&text).into_keys()),
        ["model.nothing_to_show"]
    );
    assert_eq!(parse(&text).time_table(), [0, 9]);
}

#[test]
fn other_types_are_converted_or_named_as_missing() {
    let text = dump(|sim| {
        sim.show_as(|pair: &(u8, u8)| format!("{pair:?}"));
        sim.show_as(|number: &Option<bool>| number.unwrap());
        sim.variable("pair", (1u8, 2u8));
        sim.variable("none", None::<bool>);
        sim.variable("list", vec![0u8]);
        sim.run().unwrap();
    });
    assert_eq!(
        Vec::from_iter(waves(&text).into_values()),
        ["0=x", "0=(1, 2)"]
    );
    assert!(
        text.contains("not shown: variable 'list' of type Vec<u8>"),
        "{text}"
    );
}

#[behavior]
fn counter(cx: &mut Context, count: Variable<u16>) {
    for n in 1..5000 {
        cx.wait_for(ticks(1));
        count.write(cx, n);
    }
}

#[behavior]
fn failing(cx: &mut Context) {
    cx.wait_for(ticks(1500));
    std::thread::sleep(std::time::Duration::from_millis(20));
    panic!("at 1500");
}

#[test]
fn a_file_is_whole_up_to_a_panic_and_no_further() {
    let waves = waves(&dump(|sim| {
        let (count, (fifo, _)) = (sim.variable("count", 0), sim.fifo("fifo", 4095));
        sim.start("counter", counter::behavior(count));
        sim.start("failing", failing::behavior());
        sim.start("sender", filler::behavior(fifo));
        assert_eq!(sim.run().unwrap_err().kind(), ErrorKind::Panic);
    }));
    let counting =
        |width| Vec::from_iter((0..=1500).map(|n| format!("{n}={n:0width$b}"))).join(" ");
    assert_eq!(waves["model.count"], counting(16));
    assert_eq!(waves["model.fifo"], counting(12));
}

#[behavior]
fn filler(cx: &mut Context, mut fifo: sim_core::Sender<()>) {
    for _ in 0..4000 {
        cx.wait_for(ticks(1));
        fifo.send(cx, ());
    }
}

#[test]
fn thousands_of_delta_cycles_show_only_their_last_value() {
    let waves = waves(&dump(|sim| {
        let (count, (mut sender, mut receiver)) = (sim.signal("count", 0u16), sim.fifo("fifo", 3));
        sim.spawn("sender", move |cx| {
            cx.wait_for(ticks(1));
            for n in 0..=2048 {
                count.write(cx, n);
                sender.send(cx, ());
                cx.wait_for(ticks(0));
            }
        });
        sim.spawn("receiver", move |cx| {
            (0..2047).for_each(|_| _ = receiver.receive(cx))
        });
        sim.run().unwrap();
    }));
    assert_eq!(
        waves["model.count"],
        format!("0={:016b} 1={:016b}", 0, 2048)
    );
    assert_eq!(waves["model.fifo"], "0=00 1=10");
}

#[test]
fn the_file_grows_while_the_model_runs() {
    watched(Config::new(), |mut sim| {
        let file = Buffer::default();
        sim.write_vcd(file.clone());
        sim.clock("clock", ticks(2));
        sim.spawn("watcher", move |cx| {
            cx.wait_for(ticks(30_000));
            cx.settle();
            assert!(file.text().contains("\n#15000\n"));
            cx.stop();
        });
        sim.run().unwrap();
    });
}

#[test]
fn a_tick_that_is_no_power_of_ten_is_scaled() {
    let text = watched(Config::new().resolution(fs(250_000)), |mut sim| {
        let file = Buffer::default();
        sim.write_vcd(file.clone());
        sim.clock("clock", ticks(2));
        sim.run_until(ticks(2)).unwrap();
        file.text()
    });
    assert_eq!(
        parse(&text).hierarchy().timescale(),
        Some(Timescale::new(10, TimescaleUnit::PicoSeconds))
    );
    assert_eq!(waves(&text)["model.clock"], "0=1 25=0 50=1");
}

#[test]
fn a_writer_that_fails_ends_the_run() {
    struct Full;
    impl Write for Full {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(io::Error::other("the disk is full"))
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    for is_endless in [false, true] {
        let message = everywhere(move |mut sim| {
            sim.write_vcd(Full);
            if is_endless {
                sim.clock("clock", ticks(2));
            }
            sim.run().unwrap_err().to_string()
        });
        assert_eq!(message, "cannot record the run: the disk is full");
    }
}

#[test]
fn four_valued_logic_is_shown_as_x_and_z() {
    let waves = waves(&dump(|sim| {
        let wire = sim.signal("wire", Logic::Z);
        let bus = sim.signal("bus", LogicVector::<4>::Z);
        sim.variable("one", LogicVector::<1>::Z);
        sim.variable("widest", LogicVector::<128>::X);
        sim.variable("odd", LogicVector::<129>::Z);
        sim.show_as(LogicVector::<129>::clone);
        sim.spawn("driver", move |cx| {
            for (level, levels) in [(Logic::One, "0x1z"), (Logic::X, "0011")] {
                cx.wait_for(ticks(1));
                wire.write(cx, level);
                bus.write(cx, levels.parse().unwrap());
            }
        });
        sim.run().unwrap();
    }));
    assert_eq!(waves["model.wire"], "0=z 1=1 2=x");
    assert_eq!(waves["model.bus"], "0=zzzz 1=0x1z 2=0011");
    assert_eq!(waves["model.one"], "0=z");
    assert_eq!(waves["model.widest"], format!("0={}", "x".repeat(128)));
    assert_eq!(waves["model.odd"], format!("0={}", "z".repeat(129)));
}

#[test]
fn an_item_that_times_out_leaves_its_channel_in_the_waveform() {
    let waves = waves(&dump(|sim| {
        sim.record_profile();
        sim.write_timeline(io::sink());
        let ((mut tx, mut rx), queue) = (sim.double_handshake("link"), sim.queue::<u8>("jobs", 1));
        sim.spawn("sender", move |cx| {
            for item in 0..2 {
                cx.wait_for(ticks(1));
                assert_eq!(tx.send_timeout(cx, item, ticks(3)).is_ok(), item == 1);
            }
        });
        sim.spawn("receiver", move |cx| {
            assert!(queue.receive_timeout(cx, ticks(7)).is_err());
            assert_eq!(cx.select(&[&queue, &rx]), 1);
            assert_eq!(rx.receive(cx), Some(1));
        });
        sim.run().unwrap();
        sim.profile();
    }));
    let link = waves.iter().find(|(name, _)| name.contains("link"));
    assert_eq!(link.unwrap().1, "0=0 1=1 4=0 5=1 7=0");
}

#[test]
fn writes_between_runs_and_resolved_levels_are_shown_at_the_pause() {
    let waves = waves(&dump(|sim| {
        let wire = sim.resolved_signal("wire", Logic::Z, Logic::resolve);
        let gain = sim.variable("gain", false);
        sim.spawn("driver", move |cx| {
            cx.wait_for(ticks(2));
            wire.write(cx, Logic::One);
            let own = cx.signal("own", false);
            own.write(cx, true);
        });
        sim.run_until(ticks(5)).unwrap();
        sim.set_signal(wire, Logic::Zero);
        sim.set_value(gain, true);
        sim.run().unwrap();
    }));
    assert_eq!(waves["model.wire"], "0=z 2=1 5=x");
    assert_eq!(waves["model.gain"], "0=0 5=1");
    assert_eq!(waves.len(), 2);
}
