//! The numbers by which the kernel knows things. Each kind has a type of its own.

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident, $plural:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "harness", derive(serde::Serialize, serde::Deserialize))]
        pub(crate) struct $name(u32);

        impl $name {
            #[inline]
            pub(crate) const fn new(index: usize) -> Self {
                assert!(
                    index <= u32::MAX as usize,
                    concat!("a simulation has fewer than 2^32 ", $plural)
                );
                Self(index as u32)
            }

            #[inline(always)]
            pub(crate) const fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A process, in whichever shard. The number is used again after the process has ended.
    Pid, "processes";
    /// A signal, variable, channel or other object.
    ObjectId, "objects";
    /// Something to wait for: an event, or a change or edge of a signal.
    EventId, "events";
    /// A shard, and the worker that runs it.
    ShardId, "shards";
    /// A home that can travel.
    HomeId, "homes";
}

impl ShardId {
    /// The shard of the thread that runs the simulation. It is always open.
    pub(crate) const FIRST: Self = Self(0);
}

impl EventId {
    /// The event that was made `count` after this one.
    #[inline(always)]
    pub(crate) fn plus(self, count: u32) -> Self {
        Self(self.0 + count)
    }
}
