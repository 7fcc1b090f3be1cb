//! How hosts find and check each other.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread::sleep;
use std::time::Duration;

use tempfile::TempDir;

use crate::program::{finish, start};
use crate::programs::{addresses, alone, await_running, peer, peers};

crate::tests![
    hosts_join_in_any_order,
    a_peer_that_never_starts_is_named,
    strays_before_the_run_are_dropped,
    strays_in_the_run_are_dropped,
    a_peer_with_another_secret_is_refused,
    a_secret_file_may_be_saved_in_any_way,
    hosts_must_run_the_same_model_and_options,
    inputs_are_compared_by_content,
    bad_options_are_refused,
];

const LINE: &str = "network --rounds 20";

fn hosts_join_in_any_order() {
    for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let addresses = addresses(3);
        let hosts = order.map(|rank| {
            sleep(Duration::from_millis(60));
            (rank, start(&mut peer(rank, &addresses, LINE)))
        });
        for (rank, host) in hosts {
            assert_eq!(
                finish(host).text(),
                if rank == 0 {
                    alone(LINE).text()
                } else {
                    String::new()
                }
            );
        }
    }
}

fn a_peer_that_never_starts_is_named() {
    let addresses = addresses(3);
    let hosts =
        [0, 2].map(|rank| start(peer(rank, &addresses, LINE).args(["--join-timeout", "1"])));
    for ended in hosts.map(finish) {
        ended.fails(1, &format!("host 1 ({}", addresses[1]));
        ended.fails(1, "did not join within 1s");
    }
}

/// Connections that say nothing, nonsense, and the start of a handshake.
fn strays(address: &str) -> Vec<TcpStream> {
    let greetings: [&[u8]; 4] = [
        b"",
        b"GET / HTTP/1.0\r\n\r\n",
        &[0xff; 500],
        &[b"hybridsm".as_slice(), &[7; 200]].concat(),
    ];
    let call = |greeting| {
        let mut attempts = (0..3000)
            .map(|_| TcpStream::connect(address).inspect_err(|_| sleep(Duration::from_millis(10))));
        let mut stream = attempts.find_map(Result::ok).expect("the host listens");
        // The host may have hung up already.
        let _ = stream.write_all(greeting);
        stream
    };
    greetings.map(call).into()
}

fn strays_before_the_run_are_dropped() {
    let addresses = addresses(2);
    let first = start(&mut peer(0, &addresses, LINE));
    let _strays = strays(&addresses[0]);
    let second = start(&mut peer(1, &addresses, LINE));
    assert_eq!(finish(first).text(), alone(LINE).text());
    finish(second).text();
}

fn strays_in_the_run_are_dropped() {
    let (mut hosts, addresses) = peers(["pair endless"; 2]);
    await_running(&mut hosts[1]);
    for mut stray in addresses.iter().flat_map(|address| strays(address)) {
        stray
            .set_read_timeout(Some(Duration::from_secs(60)))
            .unwrap();
        let read = stray.read(&mut [0]).map_err(|error| error.kind());
        assert!(
            matches!(read, Ok(0) | Err(std::io::ErrorKind::ConnectionReset)),
            "{read:?}"
        );
    }
    crate::programs::signal("-TERM", hosts[0].id());
    for ended in hosts.map(finish) {
        ended.fails(143, "interrupted at tick");
    }
}

fn a_peer_with_another_secret_is_refused() {
    let addresses = addresses(2);
    let host = |rank, secret| start(peer(rank, &addresses, LINE).env("HYBRIDSIM_SECRET", secret));
    let first = host(0, "the secret of this run");
    finish(host(1, "the secret of another")).refuses("has another secret");
    finish(host(1, "")).refuses("has another secret");
    finish(host(1, "the secret of this run")).text();
    assert_eq!(finish(first).text(), alone(LINE).text());
}

fn a_secret_file_may_be_saved_in_any_way() {
    let (folder, addresses) = (TempDir::new().unwrap(), addresses(2));
    let file = folder.path().join("secret");
    fs::write(&file, "\u{feff}the secret of this run\r\n").unwrap();
    let first = start(peer(0, &addresses, LINE).env("HYBRIDSIM_SECRET", "the secret of this run"));
    finish(start(
        peer(1, &addresses, LINE).arg("--secret-file").arg(&file),
    ))
    .text();
    finish(first).text();
}

fn hosts_must_run_the_same_model_and_options() {
    for (other, difference) in [
        ("pipeline", "the model is "),
        ("network --rounds 21", "--rounds is 2"),
        ("network --rounds 20 --until 1us", "--until is "),
        ("network --rounds 20 --timing relaxed", "--timing is "),
        (
            "network --rounds 20 --place node*=1",
            "the processes, the objects and their places",
        ),
    ] {
        for ended in peers([LINE, other]).0.map(finish) {
            ended.refuses(difference);
        }
    }
    for ended in peers([LINE, "network --workers 3 --seed 1 --rounds=20"])
        .0
        .map(finish)
    {
        ended.text();
    }
}

fn inputs_are_compared_by_content() {
    let folder = TempDir::new().unwrap();
    let [one, copy, other] =
        [("one", "a"), ("copy", "a"), ("other", "b")].map(|(name, content)| {
            let path = folder.path().join(name);
            fs::write(&path, content).unwrap();
            format!("pair plain --input {}", path.display())
        });
    let output = folder.path().join("out");
    for ended in peers([&format!("{one} --output {}", output.display()), &copy])
        .0
        .map(finish)
    {
        ended.text();
    }
    assert_eq!(fs::read_to_string(output).unwrap(), "x".repeat(10));
    for ended in peers([&one, &other]).0.map(finish) {
        ended.refuses("--input is a file with the digest");
    }
}

fn bad_options_are_refused() {
    let [one, other] = &addresses(2)[..] else {
        unreachable!()
    };
    for (options, cause) in [
        ("--hosts 0".into(), "--hosts"),
        ("--rank 0".into(), "--peers"),
        (
            format!("--rank 2 --peers {one},{other}"),
            "only the hosts 0 to 1",
        ),
        (
            format!("--rank 0 --peers {one},{one}"),
            "two hosts have this address",
        ),
        (
            format!("--rank 0 --peers {one},127.0.0.1"),
            "expected HOST:PORT",
        ),
        ("--hosts 2 --transport mpi".into(), "the launcher chooses"),
        ("--timing relaxed".into(), "need --hosts"),
        ("--hosts 2 --races".into(), "--races works only on one host"),
        ("--hosts 2 --peer-timeout 0".into(), "expected from 0.5"),
        (
            "--hosts 2 --input /dev/stdin".into(),
            "must be an ordinary file",
        ),
    ] {
        alone(&format!("pair plain {options}")).refuses(cause);
    }
}
