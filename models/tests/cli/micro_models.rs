//! Each model's result, worked out here without a simulator.

use crate::program::{CONFIGURATIONS, call};

#[track_caller]
fn gives(model: &str, result: u64, end_time: u64) {
    for options in CONFIGURATIONS {
        let run = call(&format!("run {model} {options} --json")).json();
        let value = run["results"].as_object().unwrap().values().next().unwrap();
        assert_eq!(
            [value, &run["end_time"]],
            [result, end_time],
            "{model} {options}"
        );
    }
}

#[test]
fn fibo_adds_its_leaves_and_fibo_timed_ends_with_its_largest() {
    gives("fibo --number 20", 6765, 0);
    gives("fibo --number 3 --depth 6", 2, 0);
    // The largest leaf is number 15, whose recursion has 987 calls at its bottom.
    gives("fibo-timed --number 20 --depth 5", 6765, 987_000);
}

#[test]
fn fmul_sums_the_bits_of_its_products() {
    let bits = |start: f64| (start * 1.000_000_01 * 1.000_000_01).to_bits();
    gives(
        "fmul --instances 2 --multiplications 2",
        bits(1.0) + bits(2.0),
        0,
    );
}

#[test]
fn ping_pong_takes_two_deltas_a_round() {
    gives("ping-pong --rounds 100", 200, 0);
}

#[test]
fn a_pipeline_keeps_its_items_in_order_at_the_pace_of_its_slowest_stage() {
    let absorb = |sum: u64, item| {
        sum.rotate_left(5)
            .wrapping_add((f64::from(item) + 1.5).to_bits())
    };
    let checksum = (0..50).fold(0, absorb);
    gives(
        "pipeline --stages 3 --items 50 --depth 1 --flops 1",
        checksum,
        0,
    );
    gives(
        "pipeline --stages 3 --items 50 --flops 1 --delays 3,7,5",
        checksum,
        15 + 49 * 7,
    );
}

#[test]
fn each_timer_ends_at_the_sum_of_its_delays() {
    let end = |process: u64| {
        (0..20)
            .map(|step| 1 + (7919 * process + 31 * step) % 1000)
            .sum::<u64>()
    };
    let ends = (0..30).map(end);
    let (sum, last) = (ends.clone().sum(), ends.max().unwrap());
    gives("timers --processes 30 --steps 20", sum, last);
    gives("timers --processes 30 --steps 20 --in-order", sum, last);
}

#[test]
fn timers_in_order_are_all_alive_at_once() {
    let run = call("run timers --processes 20000 --steps 1 --in-order --json").json();
    // A process that has started and not ended holds at least one page of stack.
    assert!(run["peak_memory_bytes"].as_u64().unwrap() > 20_000 * 4096);
}

#[test]
fn fork_join_takes_a_tick_a_round_at_any_width() {
    gives("fork-join --width 5 --rounds 20", 20, 20);
    gives("fork-join --width 0 --rounds 20", 20, 20);
}

#[test]
fn a_shift_register_delays_its_input_by_a_cycle_a_stage() {
    gives(
        "shift-register --stages 4 --cycles 30",
        (1..=25).sum(),
        290_000,
    );
}

#[test]
fn phold_sums_its_items_after_their_last_hops() {
    let mix = |x: u64, rounds| {
        (0..=rounds).fold(x, |x, _| (x ^ x >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    };
    let (mut sum, mut last) = (0u64, 0);
    for item in 1..=4 * 6 {
        let values = std::iter::successors(Some(mix(item, 3)), |&value| Some(mix(value, 2)));
        let values: Vec<_> = values.take(40 / 4 + 1).collect();
        let end: u64 = values
            .iter()
            .map(|value| 1000 * (10 + (value >> 8) % 100))
            .sum();
        (sum, last) = (sum.wrapping_add(values[10] ^ end), last.max(end));
    }
    gives("phold --nodes 6 --work 2 --steps 40", sum, last);
}
