//! The channel.

use std::time::Duration;

use hybrid_threads::sleep;
use hybrid_threads::sync::{
    Mutex, RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError, channel,
};

use crate::support::{Count, MS, everywhere, scaled};

#[test]
fn each_value_arrives_once_and_in_its_senders_order() {
    everywhere(|setup| {
        for capacity in [0, 1, 16, usize::MAX] {
            let ((sender, receiver), each) = (channel(capacity), scaled(50));
            let (senders, all) = (Mutex::new(vec![sender; 3]), Mutex::new(Vec::new()));
            setup.crowd(4, 2, |me| {
                if me % 2 == 0 {
                    let sender = senders.lock().pop().unwrap();
                    return (0..each).for_each(|n| sender.send((me, n)).unwrap());
                }
                let got: Vec<_> = receiver.clone().iter().collect();
                for from in [0, 2, 4] {
                    assert!(got.iter().filter(|value| value.0 == from).is_sorted());
                }
                all.lock().extend(got);
            });
            let mut all = all.into_inner();
            all.sort_unstable();
            let sent = [0, 2, 4]
                .into_iter()
                .flat_map(|from| (0..each).map(move |n| (from, n)));
            assert!(all.into_iter().eq(sent));
        }
    });
}

#[test]
fn a_channel_holds_its_capacity_and_no_more() {
    everywhere(|setup| {
        setup.crowd(1, 1, |_| {
            for capacity in 0..3 {
                let (sender, receiver) = channel(capacity);
                (0..capacity).for_each(|n| sender.try_send(n).unwrap());
                assert_eq!(sender.try_send(9), Err(TrySendError::Full(9)));
                assert_eq!(sender.send_timeout(9, MS), Err(TrySendError::Full(9)));
                (0..capacity).for_each(|n| assert_eq!(receiver.try_recv(), Ok(n)));
                assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
                assert_eq!(
                    receiver.recv_timeout(Duration::ZERO),
                    Err(RecvTimeoutError::Timeout)
                );
            }
        });
    });
}

#[test]
fn the_last_end_to_go_wakes_the_other_side() {
    everywhere(|setup| {
        let (sender, receiver) = channel::<u8>(1);
        let task = setup.spawn(move || (receiver.recv_timeout(Duration::MAX), receiver.recv()));
        sleep(MS);
        drop(sender);
        assert_eq!(
            task.join().unwrap(),
            (Err(RecvTimeoutError::Disconnected), Err(RecvError))
        );

        let (sender, receiver) = channel(0);
        let task = setup.spawn(move || (sender.send(1), sender.try_send(2)));
        sleep(MS);
        drop(receiver);
        assert_eq!(
            task.join().unwrap(),
            (Err(SendError(1)), Err(TrySendError::Disconnected(2)))
        );
    });
}

#[test]
fn unread_values_go_with_the_last_receiver() {
    let ((sender, receiver), dropped) = (channel(1), Count::default());
    assert!(sender.send(dropped.on_drop()).is_ok());
    drop(receiver);
    assert_eq!(dropped.get(), 1);
}
