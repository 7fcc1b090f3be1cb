//! What the schedule tells a thread, and how that fits in a message of the kernel.

use crate::model::NodeId;

/// What a thread does when it is woken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    /// It runs its `main` from this node, and first unwinds whatever a trap has left.
    Start(NodeId),
    Resume,
    /// It resumes in a heavy block, and says when it really does.
    Begin,
    /// It runs this handler of its `try`.
    Handle(u32),
}

impl From<Order> for u32 {
    #[inline]
    fn from(order: Order) -> Self {
        match order {
            Order::Resume => 0,
            Order::Begin => 1,
            Order::Start(node) => (node as u32) << 2 | 2,
            Order::Handle(handler) => handler << 2 | 3,
        }
    }
}

impl From<u32> for Order {
    #[inline]
    fn from(message: u32) -> Self {
        match message & 3 {
            0 => Self::Resume,
            1 => Self::Begin,
            2 => Self::Start(message as NodeId >> 2),
            _ => Self::Handle(message >> 2),
        }
    }
}
