//! When one host fails, all end and say why.
//!
//! `finish` reads a program's output to its end, so it also waits for every host that has
//! inherited that output. A host that is left behind makes it hang.

use std::fs;
use std::time::Duration;

use tempfile::TempDir;

use crate::program::{finish, start};
use crate::programs::{TRANSPORTS, Transport, alone, await_running, children, peers, signal};

crate::tests![
    a_killed_peer_is_named_by_all_others,
    a_silent_peer_is_named_by_all_others,
    a_killed_local_host_ends_the_run_and_leaves_the_earlier_output,
    local_hosts_end_with_a_killed_first_host,
    an_interrupted_peer_fails_the_run,
    an_interrupted_first_host_ends_the_others,
    a_panic_ends_all_hosts_and_leaves_no_output,
    bad_input_on_another_host_has_status_2,
    an_endless_delta_loop_across_hosts_meets_the_limit,
    an_item_over_the_limit_is_an_error,
    a_timeout_on_a_double_handshake_between_hosts_is_refused,
    a_long_segment_is_not_taken_for_death,
    a_blocked_reader_of_the_log_is_not_taken_for_death,
];

fn a_killed_peer_is_named_by_all_others() {
    for victim in 0..3 {
        let (mut hosts, addresses) = peers(["pair endless"; 3]);
        await_running(&mut hosts[1]);
        hosts[victim].kill().unwrap();
        for (rank, ended) in hosts.map(finish).iter().enumerate() {
            if rank != victim {
                ended.fails(1, &format!("lost host {victim} ({})", addresses[victim]));
            }
        }
    }
}

fn a_silent_peer_is_named_by_all_others() {
    let ([first, mut second, third], addresses) = peers(["pair endless --peer-timeout 2"; 3]);
    await_running(&mut second);
    signal("-STOP", second.id());
    let others = [first, third].map(finish);
    second.kill().unwrap();
    finish(second);
    for ended in others {
        ended.fails(
            1,
            &format!("lost host 1 ({}): it has been silent for 2s", addresses[1]),
        );
    }
}

fn a_killed_local_host_ends_the_run_and_leaves_the_earlier_output() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("out");
    fs::write(&file, "earlier").unwrap();
    let mut first = start(
        Transport::Tcp
            .command(3, "pair endless")
            .arg("--output")
            .arg(&file),
    );
    await_running(&mut first);
    signal("-KILL", children(&first)[0]);
    let ended = finish(first);
    ended.fails(1, "lost host");
    assert_eq!(ended.err.lines().count(), 1, "{ended:?}");
    assert_eq!(fs::read_to_string(&file).unwrap(), "earlier");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

fn local_hosts_end_with_a_killed_first_host() {
    let mut first = start(&mut Transport::Tcp.command(3, "pair endless"));
    await_running(&mut first);
    first.kill().unwrap();
    let ended = finish(first);
    assert!(ended.err.contains("lost host 0"), "{ended:?}");
}

fn an_interrupted_peer_fails_the_run() {
    let (mut hosts, addresses) = peers(["pair endless"; 2]);
    await_running(&mut hosts[1]);
    signal("-TERM", hosts[1].id());
    for ended in hosts.map(finish) {
        ended.fails(1, &format!("host 1 ({}) was interrupted", addresses[1]));
    }
}

fn an_interrupted_first_host_ends_the_others() {
    let (mut hosts, _) = peers(["pair endless"; 2]);
    await_running(&mut hosts[1]);
    signal("-TERM", hosts[0].id());
    for ended in hosts.map(finish) {
        ended.fails(143, "interrupted at tick");
    }
}

fn a_panic_ends_all_hosts_and_leaves_no_output() {
    let folder = TempDir::new().unwrap();
    let line = format!(
        "pair panic --output {}",
        folder.path().join("out").display()
    );
    let (hosts, addresses) = peers([&*line; 3]);
    for ended in hosts.map(finish) {
        ended.fails(
            1,
            &format!(
                "host 1 ({}): left panicked at 5000:0: left gives up",
                addresses[1]
            ),
        );
    }
    for transport in TRANSPORTS {
        transport.run(2, &line).fails(1, "error: host 1 (");
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

fn bad_input_on_another_host_has_status_2() {
    for ended in peers(["pair bad-input"; 2]).0.map(finish) {
        ended.refuses("item 5 is bad");
    }
}

fn an_endless_delta_loop_across_hosts_meets_the_limit() {
    Transport::Tcp.run(2, "pair delta-loop").fails(
        1,
        "time 0 has not ended after the limit of 1000 delta cycles",
    );
}

fn an_item_over_the_limit_is_an_error() {
    Transport::Tcp.run(2, "pair huge-item").fails(
        1,
        "an item of FIFO 'items' cannot cross between hosts: it takes",
    );
}

fn a_timeout_on_a_double_handshake_between_hosts_is_refused() {
    assert_eq!(alone("pair impatient").status, Some(0));
    let ended = Transport::Tcp.run(2, "pair impatient");
    ended.fails(2, "place both ends on one host");
}

fn a_long_segment_is_not_taken_for_death() {
    let expected = alone("pair plain").text();
    for transport in TRANSPORTS {
        assert_eq!(
            transport
                .run(2, "pair long-segment --peer-timeout 2 --workers 1")
                .text(),
            expected
        );
    }
}

fn a_blocked_reader_of_the_log_is_not_taken_for_death() {
    let line = "network --rounds 1000 --shortcuts 0 --trace";
    let first = start(&mut Transport::Tcp.command(2, &format!("{line} --peer-timeout 2")));
    std::thread::sleep(Duration::from_millis(3500));
    assert_eq!(finish(first).text(), alone(line).text());
}
