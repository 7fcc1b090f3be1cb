use std::collections::BTreeMap;

use serde_json::Value;
use sim_core::{Config, Simulation, ticks};

use crate::{Buffer, configurations, watched};

const ODD_NAME: &str = "a \"b\"\\\n時";

fn slices(config: Config) -> Vec<Value> {
    let file = Buffer::default();
    let out = file.clone();
    watched(config, |mut sim| {
        sim.write_timeline(out);
        let (go, (mut sender, mut receiver)) = (sim.event("go"), sim.fifo("items", 1));
        sim.spawn(ODD_NAME, move |cx| _ = receiver.receive(cx));
        sim.spawn("sender", move |cx| {
            cx.wait(go);
            sender.send(cx, ());
        });
        sim.spawn("starter", move |cx| cx.notify_after(go, ticks(5)));
        sim.run().unwrap();
    });
    let events: Vec<Value> = serde_json::from_str(&file.text()).unwrap();
    events
        .into_iter()
        .filter(|event| event["ph"] == "X")
        .collect()
}

#[test]
fn a_slice_has_its_process_its_stamp_and_what_it_waits_for() {
    let slices = slices(configurations()[0].clone());
    let told = slices.iter().map(|slice| {
        [
            &slice["name"],
            &slice["args"]["stamp"],
            &slice["args"]["waits_for"],
        ]
        .map(|text| text.as_str().unwrap_or(""))
    });
    let expected = [
        [ODD_NAME, "0:0", "an item of FIFO 'items'"],
        ["sender", "0:0", "event 'go'"],
        ["starter", "0:0", ""],
        ["sender", "5:0", ""],
        [ODD_NAME, "5:1", ""],
    ];
    assert_eq!(Vec::from_iter(told), expected);
    assert!(
        slices[0]["args"]["waits_at"]
            .as_str()
            .unwrap()
            .starts_with(file!())
    );
}

#[test]
fn the_slices_of_one_worker_do_not_overlap() {
    for config in configurations() {
        let (slices, mut ends) = (slices(config), BTreeMap::new());
        assert!(slices.len() >= 4);
        for slice in slices {
            let [start, length] =
                ["ts", "dur"].map(|field| (slice[field].as_f64().unwrap() * 1e3).round());
            assert!(ends.insert(slice["tid"].as_u64(), start + length) <= Some(start));
        }
    }
}

#[test]
fn a_simulation_that_never_ran_leaves_valid_json() {
    let file = Buffer::default();
    Simulation::new().write_timeline(file.clone());
    assert_eq!(file.text(), "[]\n");
}
