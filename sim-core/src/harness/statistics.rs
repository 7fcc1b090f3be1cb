//! The kernel's counts for one run, as JSON and as a line of the summary.

use std::cmp::Reverse;
use std::fmt::{self, Display};

use serde::Serialize;

use super::record::count;

/// The most objects that the summary names.
const MOST_NAMED: usize = 3;

#[derive(Serialize)]
pub(super) struct Statistics {
    segments: u64,
    out_of_order_segments: u64,
    /// The object with the most waits comes first.
    gate_waits: Vec<GateWaits>,
    mail: u64,
    horizon_rounds: u64,
    moves: u64,
}

#[derive(Serialize)]
struct GateWaits {
    object: String,
    waits: u64,
}

impl From<&crate::Statistics> for Statistics {
    fn from(kernel: &crate::Statistics) -> Self {
        let objects = kernel.gate_waits.iter().cloned();
        let mut gate_waits: Vec<_> = objects
            .map(|(object, waits)| GateWaits { object, waits })
            .collect();
        gate_waits.sort_by_key(|gate| Reverse(gate.waits));
        Self {
            segments: kernel.segments,
            out_of_order_segments: kernel.out_of_order_segments,
            gate_waits,
            mail: kernel.mail,
            horizon_rounds: kernel.horizon_rounds,
            moves: kernel.moves,
        }
    }
}

impl Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, {} out of order",
            count(self.segments, "segment"),
            self.out_of_order_segments
        )?;
        if self.gate_waits.is_empty() {
            return Ok(());
        }
        let total = self.gate_waits.iter().map(|gate| gate.waits).sum();
        let named = self.gate_waits.iter().take(MOST_NAMED);
        let named: Vec<_> = named
            .map(|gate| format!("{} {}", gate.object, gate.waits))
            .collect();
        let more = if self.gate_waits.len() > MOST_NAMED {
            ", ..."
        } else {
            ""
        };
        write!(
            f,
            "; {} at gates ({}{more})",
            count(total, "wait"),
            named.join(", ")
        )
    }
}

/// The most memory that this program has held, where the system tells.
pub(super) fn peak_memory_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.strip_suffix("kB")?.trim().parse::<u64>().ok()? * 1024)
}
