//! The channel.

use std::time::Duration;

use loom::thread;

use crate::check;
use crate::sync::{SendError, channel};

#[test]
fn values_arrive_in_order_and_then_the_end_does() {
    for capacity in [0, 1] {
        check(3, move || {
            let (sender, receiver) = channel(capacity);
            thread::spawn(move || (1..=3).for_each(|n| sender.send(n).unwrap()));
            assert!(receiver.iter().eq(1..=3));
        });
    }
}

#[test]
fn a_sender_learns_that_the_receiver_has_gone() {
    check(4, || {
        let (sender, receiver) = channel(0);
        thread::spawn(move || drop(receiver));
        assert_eq!(sender.send(1), Err(SendError(1)));
    });
}

#[test]
fn a_send_that_times_out_either_arrives_or_comes_back() {
    check(4, || {
        let (sender, receiver) = channel(0);
        let sent = thread::spawn(move || sender.send_timeout(1, Duration::ZERO).is_ok());
        assert_eq!(receiver.recv().is_ok(), sent.join().unwrap());
    });
}

#[test]
fn a_receiver_that_times_out_strands_no_value() {
    check(2, || {
        let (sender, receiver) = channel(1);
        let (hasty, again) = (receiver.clone(), sender.clone());
        thread::spawn(move || hasty.recv_timeout(Duration::ZERO).map(|n| again.send(n)));
        let patient = thread::spawn(move || receiver.recv());
        sender.send(1).unwrap();
        assert_eq!(patient.join().unwrap(), Ok(1));
    });
}
