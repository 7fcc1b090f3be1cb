//! Random streams that use every tool.

use std::io::Cursor;
use std::ops::Range;
use std::process::Command;

use sim_core::backend::{Hybrid, Quick};
use sim_core::harness::Digest;
use sim_core::{Config, Scheduler, Simulation};

use super::{decode, under_watchdog};
use crate::h264::codec::synthetic;
use crate::h264::decoder::{decoder, memory};
use crate::h264::input::Input;
use crate::level::{Board, Level, Refinement};

const SEEDS: Range<u64> = 0..40;
/// The digest of what FFmpeg decodes from these streams. The last test below checks it.
const FROM_FFMPEG: u64 = 0x8b4d_8da0_ae80_1f81;

/// Plays all the streams as one, which changes its size from each to the next.
fn play(config: Config, level: Level, decoders: usize) -> u64 {
    let mut sim = Simulation::with_config(config);
    let refinement = Refinement::at(level);
    let mut board = Board::new(&mut sim, "test", &refinement, memory(decoders)).unwrap();
    let stream: Vec<_> = SEEDS.flat_map(synthetic::stream).collect();
    let input = Input::new("test".into(), Cursor::new(stream)).unwrap();
    let outcome = decoder(&mut sim, "test", &mut board, decoders, input, None);
    sim.run().unwrap();
    sim.value(outcome.shown).digest
}

#[test]
fn the_model_decodes_every_tool_as_ffmpeg_does() {
    under_watchdog(|| {
        let sequential = Config::new()
            .backend(Quick)
            .scheduler(Scheduler::Sequential);
        assert_eq!(play(sequential, Level::Spec, 1), FROM_FFMPEG);
        assert_eq!(
            play(Config::new().backend(Hybrid).workers(2), Level::Arch, 5),
            FROM_FFMPEG
        );
    });
}

#[test]
#[ignore = "needs ffmpeg; .ci/checks/h264.sh runs it"]
fn ffmpeg_agrees_on_every_random_stream() {
    let folder = tempfile::tempdir().unwrap();
    let path = |seed: u64, extension| folder.path().join(format!("{seed}.{extension}"));
    let mut digest = Digest::new();
    for seeds in (0..3).map(|batch| batch * SEEDS.end..(batch + 1) * SEEDS.end) {
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-nostdin", "-loglevel", "fatal"]);
        for seed in seeds.clone() {
            std::fs::write(path(seed, "264"), synthetic::stream(seed)).unwrap();
            let exactly = "-threads 1 -strict strict -flags unaligned -f h264 -i";
            ffmpeg.args(exactly.split(' ')).arg(path(seed, "264"));
        }
        for (input, seed) in seeds.clone().enumerate() {
            let every_frame = format!("-map {input} -fps_mode passthrough");
            ffmpeg.args(every_frame.split(' ')).arg(path(seed, "yuv"));
        }
        assert!(ffmpeg.status().expect("ffmpeg is installed").success());
        for seed in seeds {
            let theirs = std::fs::read(path(seed, "yuv")).unwrap();
            assert!(
                decode(&synthetic::stream(seed)).unwrap() == theirs,
                "seed {seed}"
            );
            if SEEDS.contains(&seed) {
                digest.update(theirs);
            }
        }
    }
    assert_eq!(digest.value(), FROM_FFMPEG);
}
