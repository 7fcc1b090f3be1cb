//! Namesakes, and long chains of processes.

use std::collections::HashSet;

use sim_core::{Context, ticks};

use crate::every::{agreed, refused};

fn draws(namesakes: usize) -> Vec<u64> {
    agreed(|mut sim| {
        let draws = sim.output("draws");
        let draw = move |cx: &mut Context| {
            let number = cx.random();
            draws.push(cx, number);
        };
        for _ in 0..namesakes {
            sim.spawn("machine", move |cx| {
                draw(cx);
                cx.par(|par| (0..2).for_each(|_| par.spawn("part", draw)));
                (0..2).for_each(|_| cx.spawn("part", draw));
            });
        }
        sim.run().unwrap();
        sim.take_output(draws)
    })
}

#[test]
fn namesakes_have_their_own_random_streams_and_the_first_keeps_its() {
    let (one, four) = (draws(1), HashSet::<u64>::from_iter(draws(4)));
    assert_eq!(four.len(), 4 * 5);
    assert!(one.iter().all(|number| four.contains(number)));
}

#[test]
fn a_chain_of_detached_spawns_has_any_length_and_a_short_name() {
    fn arrive(cx: &mut Context, left: u64) {
        cx.wait_for(ticks(1));
        match left {
            0 => _ = cx.wait_any(&[]),
            _ => cx.spawn("arrival", move |cx| arrive(cx, left - 1)),
        }
    }
    let (_, _, message) = refused(|sim| sim.spawn("first", |cx| arrive(cx, 1100)));
    assert!(
        message.starts_with("first.~1099.arrival failed at "),
        "{message}"
    );
}
