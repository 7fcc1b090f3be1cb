//! The `shapes` program. `.ci/checks/systemc.sh` compares it with the SystemC twins.

use std::process::Command;

use serde_json::Value;

fn checksum(line: &str) -> u64 {
    let mut shapes = Command::new(env!("CARGO_BIN_EXE_shapes"));
    let output = shapes.args(line.split(' ')).output().unwrap();
    let run: Value = serde_json::from_slice(&output.stdout).unwrap();
    run["results"]["checksum"].as_u64().unwrap()
}

#[test]
fn fine_and_coarse_phases_take_turns() {
    let first = |items, work| checksum(&format!("pipeline --size 3 --steps {items} --work {work}"));
    // The checksum adds up the items. Of these six, only the third to the fifth have work.
    let coarse = first(5, 9).wrapping_sub(first(2, 9));
    let fine = first(6, 0).wrapping_sub(first(5, 0).wrapping_sub(first(2, 0)));
    assert_eq!(
        checksum("pipeline --size 3 --steps 6 --work 9 --phases 2 3"),
        fine.wrapping_add(coarse)
    );
}
