//! Blocking on a future.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::{Context, Poll, Wake, Waker};

use crate::wait::{self, Waiter};

struct Alarm {
    rung: AtomicBool,
    waiter: Waiter,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // Release pairs with the swap in `block_on`.
        if !self.rung.swap(true, Release) {
            self.waiter.clone().wake();
        }
    }
}

/// Polls `future` to its end. The caller is suspended whenever the future is pending.
///
/// A future that needs its own runtime's context, such as a tokio timer, is best spawned there;
/// then block on its join handle.
pub fn block_on<F: IntoFuture>(future: F) -> F::Output {
    let mut future = pin!(future.into_future());
    let alarm = Arc::new(Alarm {
        rung: AtomicBool::new(false),
        waiter: Waiter::current(),
    });
    let waker = Waker::from(Arc::clone(&alarm));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        if alarm.rung.swap(false, Acquire) {
            // A future that wakes itself means to let others run.
            super::yield_now();
            continue;
        }
        while !alarm.rung.swap(false, Acquire) {
            wait::in_time(wait::block(None));
        }
    }
}
