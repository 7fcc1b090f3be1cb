//! Posts from other threads, the wall clock, and replays.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use sim_core::{
    Config, Context, ErrorKind, Mailbox, Outcome, Simulation, behavior, ms, ns, secs, ticks,
};

use crate::every::{agreed, assert_same, refused, story, watched};

#[test]
fn a_run_waits_for_posts_until_the_inlet_is_dropped() {
    let story = agreed(|mut sim| {
        let (poster, mut mailbox) = sim.mailbox("keys", ticks(10));
        let (mut inlet, (echo, echoes)) = (sim.inlet(poster), mpsc::channel());
        let typist = thread::spawn(move || {
            for key in ['a', 'b', 'c'] {
                let at = inlet.post(key).unwrap();
                assert_eq!(echoes.recv(), Ok(at));
            }
        });
        sim.spawn("terminal", move |cx| {
            cx.serve_forever();
            loop {
                let key = mailbox.receive(cx);
                cx.log(key);
                cx.settle();
                echo.send(cx.now()).unwrap();
            }
        });
        let story = story(&sim.run());
        typist.join().unwrap();
        story
    });
    let expected = [
        "10:0 terminal a",
        "20:0 terminal b",
        "30:0 terminal c",
        "Finished 30",
    ];
    assert_eq!(story, expected);
}

#[test]
fn a_post_between_runs_arrives_after_the_pause_and_one_after_the_end_comes_back() {
    let story = agreed(|mut sim| {
        let (poster, mut mailbox) = sim.mailbox("keys", ticks(10));
        let mut inlet = sim.inlet(poster);
        sim.spawn("terminal", move |cx| {
            let key = mailbox.receive(cx);
            cx.log(key);
            cx.stop();
        });
        assert_eq!(
            sim.run_until(ticks(99)).unwrap().outcome,
            Outcome::TimeLimit
        );
        inlet.post('a').unwrap();
        let story = story(&sim.run());
        assert_eq!(inlet.post('b'), Err('b'));
        drop(sim);
        assert_eq!(inlet.post('c'), Err('c'));
        story
    });
    assert_eq!(story, ["110:0 terminal a", "Stopped 110"]);
}

#[test]
fn a_stopper_ends_a_run_that_waits_for_the_outside() {
    for is_paced in [false, true] {
        let outcome = agreed(|mut sim| {
            let (poster, mut mailbox) = sim.mailbox::<()>("keys", ticks(1));
            let (_inlet, stopper) = (sim.inlet(poster), sim.stopper());
            sim.spawn("terminal", move |cx| {
                thread::spawn(move || {
                    thread::sleep(Duration::from_millis(5));
                    stopper.stop();
                });
                match is_paced {
                    true => cx.wait_for(secs(1000)),
                    false => mailbox.receive(cx),
                }
            });
            if is_paced {
                sim.set_pace(1.0);
            }
            sim.run().unwrap().outcome
        });
        assert_eq!(outcome, Outcome::Stopped);
    }
}

#[behavior]
fn metronome(cx: &mut Context, start: Instant) {
    for beat in 1..=5 {
        cx.wait_for(ms(8));
        assert!(start.elapsed() >= Duration::from_millis(4 * beat));
    }
    cx.wait_for(secs(1000));
}

#[test]
fn a_paced_run_is_never_ahead_of_the_wall_clock() {
    let story = agreed(|mut sim| {
        let start = Instant::now();
        sim.set_pace(2.0);
        sim.start("one", metronome::behavior(start));
        sim.start("other", metronome::behavior(start));
        let story = story(&sim.run_until(ms(50)));
        assert!(start.elapsed() >= Duration::from_millis(25));
        story
    });
    assert_eq!(story, ["TimeLimit 50000000000"]);
}

#[test]
fn in_a_paced_run_a_post_arrives_by_the_wall_clock_and_cuts_a_sleep_short() {
    agreed(|mut sim| {
        let (poster, mut mailbox) = sim.mailbox("keys", ns(1));
        let mut inlet = sim.inlet(poster);
        sim.set_pace(1.0);
        sim.spawn("terminal", move |cx| {
            thread::spawn(move || {
                thread::sleep(Duration::from_millis(10));
                inlet.post(())
            });
            assert_eq!(mailbox.receive_timeout(cx, secs(1000)), Some(()));
            assert!(cx.time() >= ms(10));
        });
        sim.run().unwrap().outcome
    });
}

#[behavior]
fn poller(cx: &mut Context, mut mailbox: Mailbox<u32>) {
    for _ in 0..20 {
        let mut polls = 0;
        let item = loop {
            polls += 1;
            if let Some(item) = mailbox.receive_timeout(cx, ms(1)) {
                break item;
            }
        };
        cx.log(format_args!("{item} after {polls}"));
    }
}

/// Two threads post to one process, whose log depends on every arrival stamp.
fn typed(sim: &mut Simulation, pause: Duration) -> Vec<String> {
    let (poster, mailbox) = sim.mailbox("the \"keys\"", ns(700));
    sim.start("poller", poller::behavior(mailbox));
    thread::scope(|scope| {
        for first in [0, 100] {
            let mut inlet = sim.inlet(poster);
            scope.spawn(move || {
                for item in first..first + 10 {
                    thread::sleep(pause * (item % 3));
                    inlet.post(item).unwrap();
                }
            });
        }
        story(&sim.run())
    })
}

#[test]
fn a_replay_gives_the_recorded_result_in_every_configuration() {
    for is_paced in [true, false] {
        let mut sim = Simulation::with_config(Config::new().workers(2).shuffle(1));
        if is_paced {
            sim.set_pace(1.0);
        }
        sim.record_arrivals();
        let pause = Duration::from_micros(if is_paced { 900 } else { 50 });
        let recorded = watched("the record".into(), || typed(&mut sim, pause));
        let arrivals = sim.take_arrivals();
        assert_eq!((recorded.len(), arrivals.lines().count()), (21, 20));
        let replayed = agreed(|mut sim| {
            sim.replay_arrivals(&format!("\u{feff}{}\n", arrivals.replace('\n', "\r\n")));
            typed(&mut sim, Duration::from_micros(100))
        });
        assert_same(&recorded, &replayed, "the replay");
    }
}

#[test]
fn a_replay_that_does_not_fit_is_refused() {
    for (arrivals, cause) in [
        (
            "20 0 \"keys\"\nsoon",
            "line 2 of the arrivals is not a tick",
        ),
        (
            "20 0 \"keys\"\n19 0 \"keys\"",
            "line 2 of the arrivals is earlier",
        ),
        ("9 0 \"keys\"", "at tick 9, which is too early"),
        (
            "20 0 \"mice\"",
            "of mailbox \"mice\", but the model has no such inlet",
        ),
        ("20 0 \"keys\"", "dropped before the last 1 of its"),
    ] {
        let (kind, _, message) = refused(|sim| {
            sim.replay_arrivals(arrivals);
            let (poster, _) = sim.mailbox::<()>("keys", ticks(10));
            sim.inlet(poster);
        });
        assert_eq!(kind, ErrorKind::BadInput);
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(
        refused(|sim| sim.set_pace(f64::NAN)).0,
        ErrorKind::BadSetting
    );
}
