//! Two devices on a tri-state bus, and a test bench that enables one, the other, both and none.
//!
//! With a file name as its argument, it writes a waveform.

use std::fs::File;

use sim_core::{Logic, LogicVector, Simulation, ns};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut sim = Simulation::new();
    if let Some(path) = std::env::args_os().nth(1) {
        sim.write_vcd(File::create(path)?);
    }
    let floating = LogicVector::from([Logic::Z; 8]);
    let bus = sim.resolved_signal("bus", floating, LogicVector::resolve);
    let [rom, port] = [("rom", 0b1100_1010), ("port", 0b1100_0110)].map(|(name, byte)| {
        let enable = sim.signal(&format!("{name}.enable"), false);
        sim.method(name, &[enable.changed()], move |cx| match enable.read(cx) {
            true => bus.write(cx, LogicVector::from_bits(byte)),
            false => bus.write(cx, floating),
        });
        enable
    });

    let steps = [
        (true, false, "11001010"),
        (false, true, "11000110"),
        (true, true, "1100xx10"),
        (false, false, "zzzzzzzz"),
    ];
    for (step, (rom_drives, port_drives, expected)) in (1..).zip(steps) {
        sim.set_signal(rom, rom_drives);
        sim.set_signal(port, port_drives);
        sim.run_until(ns(10 * step))?;
        let levels = sim.signal_value(bus);
        println!("rom {rom_drives:5} port {port_drives:5} bus {levels}");
        assert_eq!(levels, expected.parse()?);
    }
    Ok(())
}
