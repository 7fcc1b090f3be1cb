//! The standard library of SpecC, which is built in.

use std::path::Path;

macro_rules! files {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../library/", $name)))),*] };
}

pub(crate) const FILES: &[(&str, &str)] = files!(
    "c_barrier.sc" "c_critical_section.sc" "c_double_handshake.sc" "c_handshake.sc" "c_mutex.sc"
    "c_queue.sc" "c_semaphore.sc" "c_token.sc" "c_typed_double_handshake.sh" "c_typed_queue.sh"
    "i_barrier.sc" "i_critical_section.sc" "i_receive.sc" "i_receiver.sc" "i_semaphore.sc" "i_send.sc"
    "i_sender.sc" "i_token.sc" "i_tranceiver.sc" "i_typed_receiver.sh" "i_typed_sender.sh"
    "i_typed_tranceiver.sh" "sim.sh" "sim/bit.sh" "sim/longlong.sh" "sim/memory.sh" "sim/time.sh"
);

/// The name of the folder in the cache that the preprocessor reads them from.
pub(crate) const FOLDER: &str = "specc-library";

fn inside(path: &Path) -> Option<&Path> {
    path.strip_prefix(path.ancestors().find(|folder| folder.ends_with(FOLDER))?)
        .ok()
}

pub(crate) fn holds(path: &Path) -> bool {
    inside(path).is_some()
}

/// A file's name in a message.
pub(crate) fn shown(path: &Path) -> String {
    match inside(path) {
        Some(name) => format!("<{}>", name.display()),
        None => path.strip_prefix(".").unwrap_or(path).display().to_string(),
    }
}
