//! Each program in `programs` shows some rules of the language, and ends in the output that they give.

use crate::{hybridsim, program, run_everywhere, source};

fn check(name: &str) {
    let path = source(&format!("tests/specc/programs/{name}.sc"));
    let text = std::fs::read_to_string(&path).unwrap();
    let (head, rest) = text
        .split_once("/* Output")
        .unwrap()
        .1
        .split_once(":\n")
        .unwrap();
    let status = head
        .strip_prefix(", with status ")
        .map_or(0, |status| status.parse().unwrap());
    let wanted = (Some(status), rest.strip_suffix("*/\n").unwrap());
    let ended = run_everywhere(&path, "");
    assert_eq!((ended.status, &*ended.out), wanted, "{}", ended.err);
    // The instrumented build computes the same.
    let ended = program::run(hybridsim("run specc --races").arg(&path));
    assert_eq!(ended.out, wanted.1, "{}", ended.err);
}

macro_rules! programs {
    ($($test:ident: $name:literal,)*) => {$(
        #[test]
        fn $test() {
            check($name);
        }
    )*};
}

programs! {
    threads_go_in_the_order_of_their_places: "order",
    events_reach_who_waits_at_the_end_of_the_delta_cycle: "events",
    a_delay_of_zero_ends_after_all_delta_cycles: "time",
    signals_change_in_the_next_delta_cycle: "signals",
    buffered_variables_change_at_their_clock: "registers",
    a_pipe_fills_and_drains: "pipe",
    an_fsm_follows_its_transitions: "fsm",
    traps_abort_and_interrupts_freeze: "exceptions",
    timing_gives_the_check_each_range: "timing",
    bit_vectors_have_widths_signs_and_slices: "bits",
    ports_are_references_to_any_part: "ports",
    arrays_are_copied_and_may_be_large: "arrays",
    interfaces_are_values: "interfaces",
    the_standard_queues_and_handshakes_pass_data: "queues",
    the_standard_locks_exclude: "locks",
    nothing_after_the_end_shows: "ending",
    the_c_library_is_used_in_order: "library",
}

#[test]
fn the_examples_give_one_result_everywhere() {
    for (name, options, last) in [
        ("producer_consumer", "", "Main done"),
        ("fibonacci", "-D N=20", "fibonacci(20) = 6765"),
        ("mandelbrot", "-D FRAMES=2 -D WIDTH=16", "frame 1 at 20 ms"),
        ("dvd", "-D FRAMES=4 -D WORK=100", "4 frames"),
        ("pipeline", "-D ITEMS=20 -D WORK=2", "20 items"),
    ] {
        let text = run_everywhere(&source(&format!("specc/{name}.sc")), options).text();
        assert!(
            text.lines().last().unwrap().starts_with(last),
            "{name}: {text}"
        );
    }
}
