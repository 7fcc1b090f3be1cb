//! A process's random stream with `rand` and `rand_distr`.

use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp};
use sim_core::backend::{Posix, Quick};
use sim_core::{Config, Context, Simulation, behavior, ms};

const ARRIVALS: u64 = 2000;

#[behavior]
fn door(cx: &mut Context) {
    let (mut rng, gaps) = (cx.rng(), Exp::new(1.0).unwrap());
    for _ in 0..ARRIVALS {
        cx.wait_for(ms(5).mul_f64(gaps.sample(&mut rng)));
    }
    cx.log("closed");
}

/// The tick at which each of two doors closes, by name.
fn closing_times(config: Config) -> Vec<u64> {
    let mut sim = Simulation::with_config(config);
    for name in ["east", "west"] {
        sim.start(name, door::behavior());
    }
    assert!(
        sim.analyze()
            .segments()
            .iter()
            .all(|segment| !segment.opaque)
    );
    let mut log = sim.run().unwrap().log;
    log.sort_by(|one, other| one.path.cmp(&other.path));
    log.iter().map(|line| line.stamp.time()).collect()
}

#[test]
fn random_delays_have_their_mean_and_depend_only_on_the_seed_and_the_process() {
    let times = closing_times(Config::new().backend(Quick));
    for time in &times {
        let mean_ms = *time as f64 / 1e9 / ARRIVALS as f64;
        assert!((4.5..5.5).contains(&mean_ms), "{mean_ms}");
    }
    assert_ne!(times[0], times[1]);
    assert_eq!(closing_times(Config::new().workers(3)), times);
    assert_eq!(closing_times(Config::new().backend(Posix)), times);
    assert_ne!(closing_times(Config::new().seed(1)), times);
}

#[test]
fn the_context_is_a_generator_of_its_own_stream() {
    let draw = |next: fn(&mut Context) -> u64| {
        let mut sim = Simulation::new();
        let numbers = sim.output("numbers");
        sim.spawn("dice", move |cx| {
            for _ in 0..100 {
                let number = next(cx);
                numbers.push(cx, number);
            }
        });
        sim.run().unwrap();
        sim.take_output(numbers)
    };
    assert_eq!(draw(|cx| cx.next_u64()), draw(|cx| cx.random()));
    let mut faces = draw(|cx| cx.random_range(1..=6));
    faces.sort_unstable();
    faces.dedup();
    assert_eq!(faces, [1, 2, 3, 4, 5, 6]);
}
