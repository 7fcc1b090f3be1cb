//! What the machine is.

use std::{fs, thread};

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// The processor, its cores, the memory and the system.
pub fn describe() -> String {
    let field = |file, name| {
        let text = fs::read_to_string(file).ok()?;
        let line = text.lines().find(|line| line.starts_with(name))?;
        Some(line.split_once(':')?.1.trim().to_owned())
    };
    let kilobytes = |text: String| text.strip_suffix(" kB")?.parse::<u64>().ok();
    let processor = field("/proc/cpuinfo", "model name");
    let memory = field("/proc/meminfo", "MemTotal").and_then(kilobytes);
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").ok();
    let version = |release: String| {
        release
            .split(['.', '-'])
            .take(2)
            .collect::<Vec<_>>()
            .join(".")
    };
    let parts = [
        processor,
        Some(format!("{} cores", cores())),
        memory.map(|kilobytes| format!("{} GiB", kilobytes >> 20)),
        release.map(|release| format!("Linux {}", version(release))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
