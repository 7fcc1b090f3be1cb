//! Several hosts give the results of one.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::program::{CONFIGURATIONS, Ended};
use crate::programs::{TRANSPORTS, Transport, alone};

crate::tests![
    bundled_models_give_the_results_of_one_host,
    every_backend_and_scheduler_gives_the_same_log,
    random_networks_end_as_on_one_host,
    posts_from_several_hosts_keep_their_order,
    hosts_may_outnumber_processes,
    a_slow_receiver_holds_the_sender_back,
    closures_on_one_worker_run_ahead_of_other_hosts_but_not_far,
    relaxed_timing_reports_late_messages,
    relaxed_timing_keeps_the_data_of_a_pipeline,
];

/// The exit status, and all of the JSON object that must not depend on the hosts.
fn essence(ended: &Ended) -> (Option<i32>, Vec<Value>, String) {
    let json: Value = serde_json::from_str(&ended.out).unwrap_or_else(|_| panic!("{ended:?}"));
    let fields = ["outcome", "digest", "log_digest", "end_time", "results"];
    let error = json["error"].as_str().unwrap_or("");
    let error = error
        .strip_prefix("host ")
        .map_or(error, |rest| rest.split_once("): ").unwrap().1);
    (
        ended.status,
        fields.map(|field| json[field].clone()).into(),
        error.into(),
    )
}

fn bundled_models_give_the_results_of_one_host() {
    for line in [
        "pipeline --items 3000 --delays 3ns,5ns,7ns",
        "pipeline --items 3000 --delays 3ns,5ns,7ns --until 2us",
        "network --rounds 200",
        "phold --nodes 9 --steps 100",
        "phold --nodes 9 --steps 100 --until 500ns",
        "jpeg --size 200x120",
        "jpeg --size 64x48 --quality 100",
        "jpeg --size 100x60 --level net",
    ] {
        let line = format!("{line} --json");
        let expected = essence(&alone(&line));
        for (transport, hosts) in TRANSPORTS
            .iter()
            .flat_map(|transport| [(transport, 2), (transport, 3)])
        {
            let ended = transport.run(hosts, &line);
            assert_eq!(
                essence(&ended),
                expected,
                "{line} on {hosts} over {transport:?}"
            );
            assert_ne!(
                ended.json()["distribution"]["messages"],
                0,
                "{line} was not cut"
            );
        }
    }
}

fn every_backend_and_scheduler_gives_the_same_log() {
    let line = "network --rounds 40 --shortcuts 9 --trace";
    let expected = alone(line).text();
    assert_eq!(expected.lines().count(), 8 * 40);
    for (configuration, hosts) in CONFIGURATIONS.iter().zip([2, 3].into_iter().cycle()) {
        let log = Transport::Tcp
            .run(hosts, &format!("{line} {configuration}"))
            .text();
        assert_eq!(log, expected, "{configuration} on {hosts}");
    }
}

fn random_networks_end_as_on_one_host() {
    let seeds = std::env::var("HYBRIDSIM_SEEDS").map_or(60, |count| count.parse().unwrap());
    let mut outcomes = BTreeSet::new();
    for seed in 0..seeds {
        let until = if seed % 5 == 4 { "--until 30ns" } else { "" };
        let line = format!("random --seed {seed} --json {until}");
        let expected = essence(&alone(&format!("{line} --backend quick")));
        outcomes.insert(expected.1[0].to_string());
        let (line, hosts) = (
            format!("{line} {}", CONFIGURATIONS[seed % 7]),
            2 + seed / 2 % 2,
        );
        // Starting MPI takes far longer than the run.
        for transport in TRANSPORTS
            .iter()
            .take(if seed % 6 == 0 || seed % 6 == 3 && seed < 20 {
                2
            } else {
                1
            })
        {
            assert_eq!(
                essence(&transport.run(hosts, &line)),
                expected,
                "{line} on {hosts} over {transport:?}"
            );
        }
    }
    assert_eq!(
        outcomes.len(),
        5,
        "the seeds should end in every way: {outcomes:?}"
    );
}

fn posts_from_several_hosts_keep_their_order() {
    let expected = alone("gossip --backend quick").text();
    assert_eq!(expected.lines().count(), 5 * 30 * 2);
    for (configuration, hosts) in CONFIGURATIONS.iter().zip([3, 2].into_iter().cycle()) {
        let log = Transport::Tcp.run(hosts, &format!("gossip {configuration}"));
        assert_eq!(log.text(), expected, "{configuration} on {hosts}");
    }
    let relaxed = Transport::Tcp.run(2, "gossip --timing relaxed").text();
    assert_eq!(relaxed.lines().count(), expected.lines().count());
}

fn hosts_may_outnumber_processes() {
    for line in [
        "pipeline --stages 0 --items 100 --json",
        "network --nodes 1 --rounds 50 --json",
        "ping-pong --rounds 100 --json",
    ] {
        for transport in TRANSPORTS {
            assert_eq!(
                essence(&transport.run(3, line)),
                essence(&alone(line)),
                "{line} over {transport:?}"
            );
        }
    }
}

fn a_slow_receiver_holds_the_sender_back() {
    // 400 MiB pass through a FIFO of 4 MiB.
    let json = Transport::Tcp.run(2, "pair flood --json").json();
    assert!(
        json["peak_memory_bytes"].as_u64().unwrap() < 100 << 20,
        "{json}"
    );
}

fn closures_on_one_worker_run_ahead_of_other_hosts_but_not_far() {
    let pipeline = Transport::Tcp.run(2, "pipeline --items 3000 --workers 1 --json");
    assert_ne!(pipeline.json()["statistics"]["out_of_order_segments"], 0);
    let line = "pair watchdog --workers 1 --json";
    let watchdog = essence(&Transport::Tcp.run(2, line));
    assert_eq!((watchdog.0, &watchdog), (Some(0), &essence(&alone(line))));
}

fn relaxed_timing_reports_late_messages() {
    let exact = Transport::Tcp.run(2, "pair tardy --json").json();
    assert_eq!(
        exact["log_digest"],
        alone("pair tardy --json").json()["log_digest"]
    );
    assert_eq!(exact["distribution"]["late_messages"], 0);
    let relaxed = Transport::Tcp
        .run(2, "pair tardy --json --timing relaxed")
        .json();
    assert_ne!(relaxed["log_digest"], exact["log_digest"]);
    // The first four items were sent at 1 to 4 ns, and came at 100 ns.
    let lateness = &relaxed["distribution"];
    assert_eq!(lateness["max_lateness"], 99_000, "{lateness}");
    assert!(
        lateness["late_messages"].as_u64().unwrap() >= 4,
        "{lateness}"
    );
    assert!(
        lateness["total_lateness"].as_u64().unwrap() >= 390_000,
        "{lateness}"
    );
}

fn relaxed_timing_keeps_the_data_of_a_pipeline() {
    let line = "pipeline --items 3000 --delays 3ns,5ns,7ns --json";
    for transport in TRANSPORTS {
        let relaxed = transport.run(3, &format!("{line} --timing relaxed")).json();
        assert_eq!(relaxed["digest"], alone(line).json()["digest"]);
    }
    let log = Transport::Tcp
        .run(3, "network --rounds 300 --trace --timing relaxed")
        .text();
    let times = log
        .lines()
        .map(|line| line.split_once(':').unwrap().0.parse::<u64>().unwrap());
    assert!(times.is_sorted());
    assert_eq!(log.lines().count(), 8 * 300);
}
