//! The `hybridsim` command.

fn main() {}
