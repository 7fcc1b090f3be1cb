//! The graphs that the macro derives from Rust's control flow. Each model is also run, which
//! checks its every call against its graph.

use sim_core::{Context, Simulation, Time, Variable, behavior, ticks};

use crate::graph_of;

type X = Variable<u64>;

#[test]
fn a_match_forks_and_an_early_return_ends() {
    #[behavior]
    fn f(cx: &mut Context, x: X) {
        match x.read(cx) {
            0 => cx.wait_for(ticks(1)),
            1 => return,
            _ => cx.wait_for(ticks(2)),
        }
        x.write(cx, 1);
    }
    assert_eq!(
        graph_of(f::behavior),
        ["0:0 read x > 1 2", "1:0 write x >", "2:0 write x >"]
    );
}

#[test]
fn labelled_break_and_continue_reach_their_own_loops() {
    #[behavior]
    fn f(cx: &mut Context, x: X) {
        'outer: loop {
            cx.wait_for(ticks(1));
            loop {
                cx.wait_for(ticks(2));
                x.update(cx, |x| *x += 1);
                if cx.now().time() < 5 {
                    continue 'outer;
                }
                if cx.now().time() > 9 {
                    break 'outer;
                }
            }
        }
        cx.wait_for(ticks(3));
    }
    assert_eq!(
        graph_of(f::behavior),
        ["0:0 > 1", "1:0 > 2", "2:0 update x > 1 2 3", "3:0 >"]
    );
}

#[test]
fn a_callee_gets_segments_at_each_call_and_may_leave_by_a_question_mark() {
    #[behavior]
    fn pause(cx: &mut Context, x: X, delay: Time) -> Option<u64> {
        let value = x.read(cx).checked_sub(1)?;
        cx.wait_for(delay);
        Some(value)
    }
    #[behavior]
    fn f(cx: &mut Context, x: X) {
        pause(cx, x, ticks(1));
        pause(cx, x, ticks(2) * 3);
    }
    assert_eq!(
        graph_of(f::behavior),
        ["0:0 read x > 1 2", "1:0 read x > 2", "6:0 >"]
    );
}

#[test]
fn recursion_becomes_a_cycle() {
    #[behavior]
    fn down(cx: &mut Context, x: X, depth: u32) {
        if depth > 0 {
            cx.wait_for(ticks(1));
            down(cx, x, depth - 1);
            x.write(cx, depth.into());
        }
    }
    assert_eq!(
        graph_of(|x| down::behavior(x, 5)),
        ["0:0 > 1", "1:0 write x > 2", "1:0 write x > 2"]
    );
}

#[test]
fn recursion_through_par_has_a_finite_graph() {
    #[behavior]
    fn tree(cx: &mut Context, x: X, depth: u32) {
        if depth == 0 {
            cx.wait_for(ticks(1));
            x.read(cx);
            return;
        }
        cx.par(|par| {
            par.start("left", tree::behavior(x, depth - 1));
            par.spawn("right", |cx| tree(cx, x, depth - 1));
        });
    }
    let (small, large) = (
        graph_of(|x| tree::behavior(x, 2)),
        graph_of(|x| tree::behavior(x, 6)),
    );
    assert_eq!(small, large);
    assert!(
        small.iter().all(|segment| !segment.contains("anything")),
        "{small:?}"
    );
}

#[test]
fn a_short_counted_loop_is_unrolled_and_a_long_one_runs_at_least_once() {
    #[behavior]
    fn f(cx: &mut Context, x: X, rounds: u64) {
        for _ in 0..rounds {
            cx.wait_for(ticks(1));
        }
        x.write(cx, 1);
    }
    assert_eq!(graph_of(|x| f::behavior(x, 0)), ["0:0 write x >"]);
    assert_eq!(
        graph_of(|x| f::behavior(x, 2)),
        ["0:0 > 1", "1:0 > 2", "1:0 write x >"]
    );
    assert_eq!(
        graph_of(|x| f::behavior(x, 100)),
        ["0:0 > 1", "1:0 write x > 1"]
    );
}

#[test]
fn a_delay_is_the_least_that_is_known() {
    const SETUP: Time = ticks(7);
    #[behavior]
    fn f(cx: &mut Context, _: X) {
        let unknown = cx.random() % 3;
        cx.wait_for(ticks(unknown));
        cx.wait_for(ticks(4 + unknown));
        cx.wait_for(SETUP + ticks(unknown));
        cx.wait_for(if unknown == 0 { ticks(9) } else { SETUP * 2 });
    }
    assert_eq!(
        graph_of(f::behavior),
        ["0:0 > 1", "0:1 > 2", "4:0 > 3", "7:0 > 4", "9:0 >"]
    );
}

#[test]
fn a_delay_that_is_changed_anywhere_is_unknown_everywhere() {
    #[behavior]
    fn shorten(_: &mut Context, delay: &mut Time) {
        *delay = ticks(1);
    }
    #[behavior]
    fn f(cx: &mut Context, _: X, fixed: Time) {
        let (mut assigned, mut lent, mut swapped) = (fixed, fixed, fixed);
        let mut listed = [ticks(5)];
        while cx.now().time() < 40 {
            cx.wait_for(assigned);
            cx.wait_for(lent);
            cx.wait_for(swapped);
            cx.wait_for(listed[0]);
            cx.wait_for(fixed);
            assigned = ticks(1);
            shorten(cx, &mut lent);
            _ = std::mem::replace(&mut swapped, ticks(1));
            listed.iter_mut().for_each(|delay| *delay = ticks(1));
        }
    }
    let expected = [
        "0:0 > 1", "0:1 > 2", "0:1 > 3", "0:1 > 4", "0:1 > 5", "5:0 > 1",
    ];
    assert_eq!(graph_of(|x| f::behavior(x, ticks(5))), expected);
}

#[test]
fn a_closure_that_holds_the_context_may_run_any_number_of_times() {
    #[behavior]
    fn f(cx: &mut Context, x: X) {
        let mut pause = || cx.wait_for(ticks(1));
        pause();
        pause();
        x.write(cx, 1);
    }
    assert_eq!(
        graph_of(f::behavior),
        ["0:0 write x > 1", "1:0 write x > 1"]
    );
}

#[test]
fn what_cannot_be_seen_may_touch_anything() {
    fn plain(cx: &mut Context, x: X) {
        x.write(cx, 1);
    }
    macro_rules! hidden {
        ($cx:ident, $x:ident) => {
            $x.write($cx, 2)
        };
    }
    #[behavior]
    fn f(cx: &mut Context, x: X) {
        cx.wait_for(ticks(1));
        plain(cx, x);
        cx.wait_for(ticks(2));
        hidden!(cx, x);
        cx.wait_for(ticks(3));
        std::convert::identity(x).write(cx, 3);
        cx.wait_for(ticks(4));
        let other = cx;
        other.wait_for(ticks(5));
    }
    let expected = [
        "0:0 > 1",
        "1:0 anything > 2",
        "2:0 anything > 3",
        "3:0 anything > 4",
        "4:0 anything >",
    ];
    assert_eq!(graph_of(f::behavior), expected);
}

#[test]
fn a_plain_closure_is_one_opaque_segment() {
    let mut sim = Simulation::new();
    sim.spawn("plain", |cx| cx.wait_for(ticks(1)));
    let analysis = sim.analyze();
    let [segment] = analysis.segments() else {
        panic!("{analysis:?}")
    };
    assert!(segment.opaque && segment.process == "plain");
}

#[test]
fn iterators_that_are_used_bit_by_bit_caught_panics_and_compound_assignments_keep_to_the_graph() {
    #[behavior]
    fn f(cx: &mut Context, x: X) {
        let (delays, mut counts) = ([ticks(1), ticks(2), ticks(3)], 1..4);
        let mut rest = delays.iter();
        for _ in 0..2 {
            for &delay in &mut rest {
                cx.wait_for(delay);
                if delay == ticks(1) {
                    break;
                }
            }
            for count in &mut counts {
                cx.wait_for(ticks(count));
                if count == 1 {
                    break;
                }
            }
        }
        let mut sums = [std::num::Wrapping(0); 2];
        sums[x.read(cx) as usize] += x.update(cx, |x| std::mem::replace(x, 1));
        let caught = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            x.write(cx, 2);
            x.with(cx, |x| assert_eq!(*x, 0, "on purpose"));
            x.write(cx, 3);
        }));
        assert!(caught.is_err());
        cx.wait_for(ticks(1));
    }
    assert!(!graph_of(f::behavior)[0].contains("anything"));
}
