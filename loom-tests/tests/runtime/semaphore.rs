//! The semaphore, through the lock that is built on it.

use std::sync::Arc;
use std::time::Duration;

use loom::thread;

use crate::check;
use crate::sync::RwLock;

#[test]
fn a_writer_that_gives_up_strands_no_reader() {
    check(2, || {
        let lock = Arc::new(RwLock::new(0));
        let (first, second, held) = (Arc::clone(&lock), Arc::clone(&lock), lock.read());
        let writer = thread::spawn(move || first.write_timeout(Duration::ZERO).is_none());
        let reader = thread::spawn(move || *second.read());
        assert_eq!(
            (writer.join().unwrap(), reader.join().unwrap()),
            (true, *held)
        );
    });
}

#[test]
fn a_writer_is_ordered_with_each_reader() {
    check(4, || {
        let lock = Arc::new(RwLock::new(0));
        let writer = Arc::clone(&lock);
        thread::spawn(move || *writer.write() += 1);
        let first = *lock.read();
        assert!(first <= *lock.read());
    });
}
