//! The posts of three shards: no reader of floors may get past mail that is on its way.

use std::rc::Rc;
use std::sync::Arc;

use loom::cell::UnsafeCell;
use loom::thread;

use self::shard::mail::Mail;
use crate::explore;
use crate::mark::Mark;
use crate::post::{Post, least_floor};

/// All that a mark needs of a stamp.
#[derive(Clone, Copy)]
pub(crate) struct Stamp {
    pub(crate) time: u64,
    pub(crate) delta: u64,
}

impl Stamp {
    pub(crate) const NEVER: Self = Self::new(u64::MAX, u64::MAX);

    pub(crate) const fn new(time: u64, delta: u64) -> Self {
        Self { time, delta }
    }
}

/// All that a post needs of a shard.
pub(crate) mod shard {
    pub(crate) use crate::mark;

    pub(crate) mod mail {
        pub(crate) struct Mail(pub(crate) super::mark::Mark);

        impl Mail {
            pub(crate) fn mark(&self) -> super::mark::Mark {
                self.0
            }
        }
    }
}

fn at(time: u64) -> Mark {
    Mark::run(Stamp::new(time, 0))
}

fn posts(floors: [u64; 3]) -> Arc<[Post; 3]> {
    Arc::new(floors.map(|floor| {
        let post = Post::new();
        assert!(post.publish(at(floor), 0));
        post
    }))
}

fn beside(
    posts: &Arc<[Post; 3]>,
    act: impl FnOnce(&[Post; 3]) + 'static,
) -> thread::JoinHandle<()> {
    let posts = Arc::clone(posts);
    thread::spawn(move || act(&posts))
}

/// What the first shard finds, which has had no mail.
fn horizon(posts: &[Post; 3]) -> Option<Mark> {
    least_floor(&posts[0], 0, posts[1..].iter())
}

#[test]
fn a_reader_does_not_miss_mail_between_two_others_or_to_itself() {
    for (from, to) in [(1, 2), (2, 1), (1, 0)] {
        explore(2, move || {
            let posts = posts(std::array::from_fn(
                |shard| if shard == from { 1 } else { 9 },
            ));
            let sender = beside(&posts, move |posts| {
                posts[to].deliver([Mail(at(2))], Mark::NEVER);
                assert!(posts[from].publish(at(9), 0));
            });
            assert!(horizon(&posts).is_none_or(|horizon| horizon <= at(2)));
            sender.join().unwrap();
            assert_eq!(horizon(&posts), (to != 0).then_some(at(2)));
        });
    }
}

#[test]
fn a_shard_does_not_raise_its_floor_past_mail_that_it_has_not_collected() {
    explore(2, || {
        let posts = posts([9, 1, 3]);
        let sender = beside(&posts, |posts| {
            posts[2].deliver([Mail(at(2))], Mark::NEVER);
            assert!(posts[1].publish(at(9), 0));
        });
        let receiver = beside(&posts, |posts| {
            let mut mail = Vec::new();
            let seen = posts[2].collect(&mut mail);
            posts[2].publish(mail.first().map_or(at(9), Mail::mark), seen);
        });
        sender.join().unwrap();
        assert_eq!(horizon(&posts), Some(at(2)));
        receiver.join().unwrap();
        assert_eq!(horizon(&posts), Some(at(2)));
    });
}

#[test]
fn a_floor_is_read_whole_and_publishes_what_came_before_it() {
    let (old, new) = (Mark::run(Stamp::new(1, 7)), at(2));
    explore(2, move || {
        let (posts, data) = (posts([9, 1, 9]), Rc::new(UnsafeCell::new(0)));
        assert!(posts[1].publish(old, 0));
        let own = Rc::clone(&data);
        // Loom runs the first thread first, so the reader can see any of its stores.
        let reader = beside(&posts, move |posts| {
            let floor = posts[1].read().0;
            if floor != old {
                // SAFETY: loom checks that this comes after the write.
                assert_eq!((floor, own.with(|data| unsafe { *data })), (new, 7));
            }
        });
        // SAFETY: as above.
        data.with_mut(|data| unsafe { *data = 7 });
        assert!(posts[1].publish(new, 0));
        reader.join().unwrap();
    });
}
