//! Ports resolve to the objects that each instance is really connected to.

use std::ops::Range;

use sim_core::{
    Array, Context, Event, Monitor, Ports, Receiver, Sender, Signal, Time, Variable, behavior,
    ticks,
};

use crate::{access_lists, checked};

#[behavior]
fn copy<T: Clone + Send + Sync + 'static>(
    cx: &mut Context,
    from: Variable<T>,
    to: &Variable<T>,
    delay: Time,
) {
    let value = from.read(cx);
    cx.wait_for(delay);
    to.write(cx, value);
}

#[test]
fn each_instance_has_its_own_segments_objects_and_delays() {
    #[behavior]
    fn chain(cx: &mut Context, variables: Vec<Variable<u8>>) {
        cx.par(|par| {
            for n in 1..variables.len() {
                par.start(
                    &format!("copy{n}"),
                    copy::behavior(variables[n - 1], &variables[n], ticks(n as u64)),
                );
            }
        });
    }
    let analysis = checked(|sim| {
        let variables = ["a", "b", "c"].map(|name| sim.variable(name, 0)).to_vec();
        sim.start("chain", chain::behavior(variables));
    });
    assert_eq!(
        access_lists(&analysis),
        ["", "read a", "write b", "read b", "write c", ""]
    );
    let advances: Vec<_> = analysis
        .segments()
        .iter()
        .map(|segment| segment.advance.time())
        .collect();
    assert_eq!(advances, [0, 0, 1, 0, 2, 0]);
    assert_eq!(analysis.segments()[1].process, "chain.*");
}

#[test]
fn ports_are_found_in_structs_lists_and_options() {
    #[derive(Ports)]
    struct Link {
        output: Sender<u8>,
        input: Receiver<u8>,
        label: String,
    }
    #[behavior]
    fn f(
        cx: &mut Context,
        mut links: Vec<Link>,
        (on, off): (Option<Event>, Option<Event>),
        line: Signal<bool>,
    ) {
        for Link {
            output,
            input,
            label,
        } in &mut links
        {
            output.send(cx, 1);
            input.try_receive(cx);
            cx.log(label.len());
        }
        if let Some(event) = on {
            cx.notify(event);
        }
        if let Some(event) = off {
            cx.notify(event);
        }
        line.write(cx, true);
        cx.wait_any(&[line.rising(), on.unwrap().into()]);
    }
    let analysis = checked(|sim| {
        let links = ["p", "q"].map(|name| {
            let (output, input) = sim.fifo(name, 1);
            Link {
                output,
                input,
                label: name.into(),
            }
        });
        let (go, line) = (sim.event("go"), sim.signal("line", false));
        sim.start("f", f::behavior(links.into(), (Some(go), None), line));
    });
    assert_eq!(
        access_lists(&analysis),
        [
            "",
            "send p, receive p",
            "send q, receive q, notify go, drive line",
            ""
        ]
    );
    assert_eq!(analysis.segments()[3].waits, ["go", "line"]);
}

#[test]
fn an_unknown_index_or_a_choice_may_be_any_of_the_ports() {
    #[behavior]
    fn f(cx: &mut Context, variables: [Variable<u8>; 3]) {
        let pick = cx.random() as usize;
        variables[pick % 3].read(cx);
        cx.wait_for(ticks(1));
        let either = if pick > 9 { variables[0] } else { variables[2] };
        either.write(cx, 1);
    }
    let analysis = checked(|sim| {
        let variables = ["a", "b", "c"].map(|name| sim.variable(name, 0));
        sim.start("f", f::behavior(variables));
    });
    assert_eq!(
        access_lists(&analysis),
        ["read a, read b, read c", "write a, write c"]
    );
}

#[test]
fn a_list_that_is_rearranged_hides_its_ports() {
    #[behavior]
    fn f(cx: &mut Context, mut variables: Vec<Variable<u8>>) {
        for _ in 0..2 {
            variables[0].write(cx, 1);
            variables.rotate_left(1);
        }
    }
    let analysis = checked(|sim| {
        let variables = ["a", "b"].map(|name| sim.variable(name, 0));
        sim.start("f", f::behavior(variables.into()));
    });
    assert_eq!(access_lists(&analysis), ["anything"]);
}

#[test]
fn known_parts_of_an_array_are_told_apart() {
    #[behavior]
    fn fill(cx: &mut Context, image: Array<u8>, rows: Range<usize>) {
        image.update(cx, rows.clone(), |rows| rows.fill(1));
        cx.wait_for(ticks(1));
        image.read(cx, rows.len());
    }
    let analysis = checked(|sim| {
        let image = sim.array("image", vec![0; 8]);
        sim.start("upper", fill::behavior(image, 0..4));
        sim.start("lower", fill::behavior(image, 4..8));
    });
    assert_eq!(
        access_lists(&analysis),
        [
            "update image[0..4]",
            "read image",
            "update image[4..8]",
            "read image"
        ]
    );
    assert_eq!(
        (analysis.conflict(0, 2), analysis.conflict(1, 2)),
        (Some(1), Some(0))
    );
}

#[test]
fn the_inside_of_a_monitor_is_followed() {
    #[behavior]
    fn f(cx: &mut Context, bus: Monitor<u8>, x: Variable<u8>) {
        bus.enter(cx, |inside| {
            *inside.state() += 1;
            inside.wait_for(ticks(2));
            x.write(inside, 1);
        });
    }
    let analysis = checked(|sim| {
        let (bus, x) = (sim.monitor("bus", 0), sim.variable("x", 0));
        sim.start("f", f::behavior(bus, x));
    });
    assert_eq!(access_lists(&analysis), ["", "enter bus", "write x"]);
}

#[test]
fn ten_thousand_instances_cost_no_square_table() {
    #[behavior]
    fn f(cx: &mut Context, shared: Variable<u8>, own: Variable<u8>) {
        copy(cx, shared, &own, ticks(1));
    }
    let mut sim = sim_core::Simulation::new();
    let shared = sim.variable("shared", 0);
    for n in 0..10_000 {
        let own = sim.variable(&format!("own{n}"), 0);
        sim.start(&format!("f{n}"), f::behavior(shared, own));
    }
    let analysis = sim.analyze();
    let entries: usize = (0..20_000)
        .map(|segment| analysis.predicted(segment).len())
        .sum();
    assert_eq!((entries, analysis.races().len()), (30_000, 0));
}

#[test]
fn recursion_down_a_tree_of_ports_finds_each_of_them() {
    #[derive(Ports)]
    struct Unit {
        sum: Variable<u8>,
        halves: Option<Box<(Unit, Unit)>>,
    }
    fn unit(sim: &mut sim_core::Simulation, name: &str) -> Unit {
        let sum = sim.variable(name, 0);
        let halves = (name.len() < 3).then(|| {
            Box::new((
                unit(sim, &format!("{name}0")),
                unit(sim, &format!("{name}1")),
            ))
        });
        Unit { sum, halves }
    }
    #[behavior]
    fn add(cx: &mut Context, unit: &Unit) {
        if let Some(halves) = &unit.halves {
            cx.par(|par| {
                par.start("left", add::behavior(&halves.0));
                par.spawn("right", |cx| add(cx, &halves.1));
            });
        }
        unit.sum.write(cx, 1);
    }
    #[behavior]
    fn top(cx: &mut Context, unit: Unit) {
        add(cx, &unit);
    }
    let analysis = checked(|sim| {
        let root = unit(sim, "u");
        sim.start("top", top::behavior(root));
    });
    let mut lists = access_lists(&analysis);
    lists.retain(|list| !list.is_empty());
    lists.sort();
    lists.dedup();
    let names = ["u", "u0", "u00", "u01", "u1", "u10", "u11"];
    assert_eq!(lists, names.map(|name| format!("write {name}")));
}
