//! Stackful tasks on pinned, work-stealing worker threads.
